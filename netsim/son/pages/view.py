"""All that a study's page shows, taken from one consistent view of it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from controllers import Prediction, Reason, Setting
from netsim.son.comparing.harm import Key, key_of
from netsim.son.pages.cell_table import CellTable, cell_table
from netsim.son.state.advice import Advice, gains_over
from netsim.son.state.answers import Status
from netsim.son.state.change_files import formats_of
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.status import status_of

_AROUND_DB = 24


@dataclass(frozen=True)
class Prospect:
    """All that is said of one setting, wherever it is shown."""

    setting: Setting
    prediction: Prediction | None
    gains: tuple[float, float | None, float | None] | None
    objection: str
    """Why it is not safe, whatever the prediction."""


@dataclass(frozen=True)
class View:
    status: Status
    standard: str
    next: dict[str, Any]
    """The pending suggestion, or else the one that asking would give."""
    running: Setting
    fall_back: Setting
    """The best setting known, other than the next; but never one worse than the start, or that is being fled."""
    prospects: dict[Key, Prospect]
    """Those of the map, and then the settings tried, the recommendation and the next."""
    safe_risk: float
    infers: bool
    has_offsets: bool
    """Some cells get another setting than the median cell's."""
    cells: CellTable
    floor: float | None
    """The share of the start's value under which a setting is a dip."""
    whole_range: bool
    revision: str = ""
    change_formats: tuple[str, ...] = ()
    """Empty while the study knows no cell."""

    def prospect(self, setting: Setting) -> Prospect:
        return self.prospects.get(key_of(setting)) or Prospect(setting, None, None, "")


def view_of(study: OpenStudy, path: Path, whole_range: bool = False) -> View:
    """Needs the study's transaction, and writes nothing."""
    ledger, advice = study.ledger, Advice(study, study.last_context)
    status, suggestion = status_of(study, advice, path, None), ledger.pending or advice.suggestion()
    tried = [each.setting for each in ledger.standing if study.setup.allows(each.setting)]
    named = [study.config.start, *tried, status.recommendation.setting, suggestion["setting"]]
    running = status.running or ledger.shown
    suggestion = suggestion | {"reason": asdict(advice.restated(suggestion["setting"], Reason(**suggestion["reason"])))}
    retreats = suggestion["reason"]["move"] == "fall back"
    return View(
        status,
        study.config.standard,
        suggestion,
        running,
        suggestion["setting"] if retreats else _fall_back(study, advice, suggestion["setting"]),
        _prospects(advice, _mapped(study, named, whole_range), named),
        1 - getattr(advice.driver.controller, "confidence", 0.85),
        study.infers,
        bool(study.twin_offsets_db)
        or not (study.scope.movable.all() and (not len(study.scope.own) or study.scope.own.is_common)),
        cell_table(study, status, running, suggestion["setting"]),
        getattr(advice.driver.controller, "floor", None),
        whole_range,
        revision=ledger.revision,
        change_formats=tuple(formats_of(study)) if len(study.settings(study.config.start)) else (),
    )


def _prospects(advice: Advice, mapped: list[Setting], named: list[Setting]) -> dict[Key, Prospect]:
    """`named` begins with the start. Only a setting that was read has a gain other than the model's."""
    last = {key_of(each): each for each in reversed(named)}
    settings = [each for each in mapped if key_of(each) not in last] + list(reversed(last.values()))
    said = dict(zip(map(key_of, settings), advice.driver.predict_all(settings, advice.now), strict=True))
    start = said[key_of(named[0])]
    return {
        key: Prospect(
            setting,
            prediction,
            advice.gains_from(setting, gains_over(start, prediction)) if key in last else gains_over(start, prediction),
            advice.objection(setting),
        )
        for setting, (key, prediction) in zip(settings, said.items(), strict=True)
    }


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
