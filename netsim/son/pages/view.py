"""All that a study's page shows, taken from one consistent view of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from controllers import Prediction, Setting
from netsim.son.state.advice import Advice
from netsim.son.state.answers import Status
from netsim.son.state.book import Book
from netsim.son.state.status import status_of

_AROUND_DB, _RECENT = 24, 7


@dataclass(frozen=True)
class View:
    status: Status
    standard: str
    next: dict[str, Any]
    """The pending suggestion, or else the one that asking would give."""
    running: Setting
    refuge: Setting
    """The best setting known, other than the next; but never one worse than the start, or that is being fled."""
    predictions: dict[tuple[float, float], Prediction | None]
    """By alpha and P0."""
    safe_risk: float
    infers: bool
    cells: dict[str, tuple[float, float]]
    """Each cell's KPI at the start and at `compared`."""
    compared: Setting | None


def view_of(book: Book, path: Path, whole_range: bool = False) -> View:
    """Needs the book's transaction, and writes nothing."""
    ledger, advice = book.ledger, Advice(book, book.last_context)
    status, suggestion = status_of(book, advice, path, None), ledger.pending or advice.suggestion()
    tried = [each.setting for each in ledger.standing if book.setup.allows(each.setting)]
    settings = _mapped(book, [book.plan.start, suggestion["setting"], *tried], whole_range)
    predictions = advice.driver.predict_all(settings, advice.now)
    by_place = {(each["alpha"], each["p0_dbm"]): said for each, said in zip(settings, predictions, strict=True)}
    others = (advice.recommended, *(each.setting for each in reversed(advice.trusted)))
    compared = next((each for each in others if each != book.plan.start), None)
    before, after = _cell_means(book, book.plan.start), _cell_means(book, compared)
    retreats = suggestion["reason"]["move"] == "fall back"
    return View(
        status,
        book.plan.standard,
        suggestion,
        status.running or ledger.shown,
        suggestion["setting"] if retreats else _refuge(book, advice, suggestion["setting"], by_place),
        by_place,
        1 - getattr(advice.driver.controller, "confidence", 0.85),
        book.infers,
        {name: (before[name], after[name]) for name in before.keys() & after.keys() if name and before[name]},
        compared,
    )


def _mapped(book: Book, shown: list[Setting], whole_range: bool) -> list[Setting]:
    space, p0s_dbm = book.setup.space, [each["p0_dbm"] for each in shown]
    near = (space.points[:, 1] >= min(p0s_dbm) - _AROUND_DB) & (space.points[:, 1] <= max(p0s_dbm) + _AROUND_DB)
    return [space.setting(point) for point in space.points[near | whole_range]]


def _refuge(
    book: Book, advice: Advice, leaving: Setting, said: dict[tuple[float, float], Prediction | None]
) -> Setting:
    if advice.recommended != leaving:
        return advice.recommended
    inside = [each for each in advice.trusted if book.setup.allows(each.setting)]
    read = [each for each in inside if each.setting != leaving or leaving == book.plan.start]

    def merit(setting: Setting) -> float:
        prediction = said[setting["alpha"], setting["p0_dbm"]]
        return prediction.low if prediction else fmean(each.counted for each in read if each.setting == setting)

    return max([each.setting for each in read], key=merit, default=book.plan.start)


def _cell_means(book: Book, setting: Setting | None) -> dict[str, float]:
    means: dict[str, list[float]] = {}
    for record in [each for each in book.ledger.trusted if each.setting == setting and each.source][-_RECENT:]:
        for name, (mean, rows) in book.stored.cell_means(record.number).items():
            if rows:
                means.setdefault(name, []).append(mean * record.scale)
    return {name: fmean(each) for name, each in means.items()}
