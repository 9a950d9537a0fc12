"""All that a study's page shows, taken from one consistent view of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from controllers import Prediction, Setting
from netsim.son.state.advice import Advice
from netsim.son.state.answers import Status
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.status import status_of

_AROUND_DB = 24


@dataclass(frozen=True)
class View:
    status: Status
    standard: str
    next: dict[str, Any]
    """The pending suggestion, or else the one that asking would give."""
    running: Setting
    fall_back: Setting
    """The best setting known, other than the next; but never one worse than the start, or that is being fled."""
    predictions: dict[tuple[float, float], Prediction | None]
    """By alpha and P0."""
    safe_risk: float
    infers: bool
    has_offsets: bool
    """Some cells get another setting than the median cell's."""
    revision: str = ""


def view_of(study: OpenStudy, path: Path, whole_range: bool = False) -> View:
    """Needs the study's transaction, and writes nothing."""
    ledger, advice = study.ledger, Advice(study, study.last_context)
    status, suggestion = status_of(study, advice, path, None), ledger.pending or advice.suggestion()
    tried = [each.setting for each in ledger.standing if study.setup.allows(each.setting)]
    settings = _mapped(study, [study.config.start, suggestion["setting"], *tried], whole_range)
    predictions = advice.driver.predict_all(settings, advice.now)
    by_place = {(each["alpha"], each["p0_dbm"]): said for each, said in zip(settings, predictions, strict=True)}
    retreats = suggestion["reason"]["move"] == "fall back"
    return View(
        status,
        study.config.standard,
        suggestion,
        status.running or ledger.shown,
        suggestion["setting"] if retreats else _fall_back(study, advice, suggestion["setting"]),
        by_place,
        1 - getattr(advice.driver.controller, "confidence", 0.85),
        study.infers,
        bool(study.twin_offsets_db)
        or not (study.scope.movable.all() and (not len(study.scope.own) or study.scope.own.is_common)),
        revision=ledger.revision,
    )


def _mapped(study: OpenStudy, shown: list[Setting], whole_range: bool) -> list[Setting]:
    space, p0s_dbm = study.setup.space, [each["p0_dbm"] for each in shown]
    near = (space.points[:, 1] >= min(p0s_dbm) - _AROUND_DB) & (space.points[:, 1] <= max(p0s_dbm) + _AROUND_DB)
    return [space.setting(point) for point in space.points[near | whole_range]]


def _fall_back(study: OpenStudy, advice: Advice, leaving: Setting) -> Setting:
    if advice.recommended != leaving:
        return advice.recommended
    inside = [each for each in advice.trusted if study.setup.allows(each.setting)]
    read = [each for each in inside if each.setting != leaving or leaving == study.config.start]

    def merit(setting: Setting) -> float:
        prediction = advice.driver.predict(setting, advice.now)
        return prediction.low if prediction else fmean(each.counted for each in read if each.setting == setting)

    return max([each.setting for each in read], key=merit, default=study.config.start)
