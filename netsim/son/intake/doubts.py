"""When a reading is doubted, and when a later one bears it out.

A doubt holds its `kind` and `cause`, the reading's `ratio` to what was expected, whether its setting is `known` to have
worked, and `worst`: the factor with which it is tested for a fall-back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from statistics import median
from typing import Any

from netsim.common.clock import DAY_S
from netsim.logbook.ledger import FROM_HISTOGRAM, Record
from netsim.son.comparing.comparison import Comparison
from netsim.son.intake.coverage import Missing
from netsim.son.intake.expectation import Expectation, beyond_model, expectation
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.wording import kpi_key, measured_text

_MANY_CELLS, _MANY_AT_NEW_SETTING = 0.2, 0.1
_ENOUGH_HOURS, _LEAST_HOURS = 0.75, 0.3
_THOUSANDS = (1e3, 1e6, 1e9, 1e-3, 1e-6, 1e-9)
_BYTES = (1 / 8, 1 / 8e3, 1 / 125)
_WITNESSES = (FROM_HISTOGRAM, "active_ues", "prb_use")
_ALIKE, _ROUGHLY = 0.3, math.log(5)  # in the logarithm
_MAX_NAMES = 100
_FAR_DAYS = 90
_IN_A_ROW = {"kpi": 3, "edges": math.inf}


@dataclass(frozen=True)
class FileChecks:
    """What files show, beyond their figures."""

    missing: Missing = field(default_factory=Missing)
    due_s: float = math.inf
    clashes_with: int = 0
    """The observation that has these cells and periods with other values."""
    rescaled: dict[str, float] = field(default_factory=dict)
    """The cells that moved by a power of 1000 against the rest."""


def judged(study: OpenStudy, new: Record, evidence: FileChecks) -> list[Record]:
    """The new record with its scale, correction and doubt, and then the earlier ones that it bears out."""
    others = [each for each in study.ledger.standing if each.number != new.number]
    trusted = [each for each in others if not each.doubt]
    known = any(each.setting == new.setting and not each.blamed for each in trusted)
    blamed = bool(evidence.missing.share) and not known
    correction = evidence.missing.if_unsure if blamed else evidence.missing.if_away
    new = replace(new, correction=correction, blamed=blamed, doubt=None)
    if not (expected := expectation(trusted, new)):
        return [new]
    new = replace(new, scale=_scale(trusted, new, expected))
    compared, usual, like = _like_for_like(study, trusted, new)
    expected = expectation(usual, like) or expected
    ratio = like.counted / expected.value
    found = (
        _other_quantity(trusted, new, ratio)
        or _other_edges(trusted, new)
        or _far_date(trusted, new)
        or _partly_other_unit(new, evidence.rescaled)
        or _reused_clock(trusted, evidence)
        or _few_cells(evidence.missing, known)
        or _other_unit(ratio, expected, known, like)
        or (None if compared else _few_hours(trusted, new, evidence.due_s))
        or _far_off(study, trusted, like, _widened(expected, compared))
    )
    return _borne_out(others, replace(new, doubt=found and {"ratio": ratio, "known": known, "worst": 1.0} | found))


def _like_for_like(
    study: OpenStudy, trusted: list[Record], new: Record
) -> tuple[Comparison | None, list[Record], Record]:
    """The new record's comparison with the baseline, and it and the latest trusted ones as on a usual day."""
    read = [each for each in trusted if each.source]
    if not read or _signature(read[-1]) != _signature(new):
        return None, trusted, new
    baseline = study.evidence_of(trusted)
    # While a first export's days come in, the baseline changes with each, and one of them stands for all.
    usual = trusted if any(each.setting != study.config.start for each in trusted) else trusted[-1:]
    compared = baseline.compared(new)
    return compared, list(map(baseline.adjusted, usual)) if compared else trusted, baseline.adjusted(new)


def _widened(expected: Expectation, compared: Comparison | None) -> Expectation:
    """A few hours, or a kind of day that the baseline lacks, may lie further off than a usual day."""
    return replace(expected, margin=max(expected.margin, 4 * compared.kpi.sd)) if compared else expected


def _signature(record: Record) -> tuple[str, ...]:
    """What the value is of."""
    source = record.source
    if not source:
        return ()
    rows = *sorted(source["cells"]), *sorted(source.get("where", ()))
    return source.get("foreign_unit", ""), kpi_key(source["kpi"]), kpi_key(source["weight"] or ""), *rows


def _scale(trusted: Sequence[Record], new: Record, expected: Expectation) -> float:
    """A change of unit that has been settled holds until readings change back."""
    if new.settled:  # more rows of a day whose scale is agreed
        return new.scale
    latest, *earlier = [each.scale for each in reversed(trusted) if _signature(each) == _signature(new)] or [1.0]
    # A choice between scales that lie close together would explain a real dip away.
    scales = [latest, *(scale for scale in earlier if abs(math.log(scale / latest)) > _ROUGHLY)]
    return min(scales, key=lambda scale: abs(math.log(new.value * scale / expected.value))) if new.value else latest


def _other_quantity(trusted: Sequence[Record], new: Record, ratio: float) -> dict[str, Any] | None:
    read = [each for each in trusted if each.source]
    if not new.source or not read or any(_signature(each) == _signature(new) for each in read):
        return None
    before, now = measured_text(read[-1].source), measured_text(new.source)
    if _signature(read[-1])[1:] == _signature(new)[1:]:
        cause = f"Its unit, {new.source.get('foreign_unit', 'unstated')}, cannot be converted to the earlier one."
    else:
        cause = f"It measures {now}, but the last observation measured {before}, so the two cannot be compared."
    return {"kind": "kpi", "cause": cause, "worst": 1 / ratio if ratio else 1.0}


def _other_edges(trusted: Sequence[Record], new: Record) -> dict[str, Any] | None:
    """The histogram's fair mean is the objective, so new edges that shift it would read as a gain or a dip."""
    last = next((each for each in reversed(trusted) if FROM_HISTOGRAM in each.signals), None)
    if not last or FROM_HISTOGRAM not in new.signals or last.source.get("edges") == new.source.get("edges"):
        return None
    before, now = last.signals[FROM_HISTOGRAM], new.signals[FROM_HISTOGRAM]
    if _near(before * new.value * new.scale, now * last.value * last.scale):
        return None
    cause = f"Its histogram has other edges, and gives {now:.5g} where observation {last.number}'s gave {before:.5g}."
    return {"kind": "edges", "cause": cause}


def _partly_other_unit(new: Record, rescaled: dict[str, float]) -> dict[str, Any] | None:
    if new.source.get("mixed_units"):
        return {"kind": "kpi", "cause": "Some periods read hundreds of times the others, as if in another unit."}
    # A cell that falls so far may be starved or out of service, which no unit may explain away.
    names = [name for name, factor in rescaled.items() if factor > 1]
    cause = f"Some cells ({_listed(names)}) moved a thousandfold against the rest, as if to another unit."
    return {"kind": "kpi", "cause": cause} if names else None


def _listed(cells: Sequence[str]) -> str:
    return ", ".join(name.rpartition(",")[2] for name in cells[:3]) + (", ..." if cells[3:] else "")


def _reused_clock(trusted: Sequence[Record], evidence: FileChecks) -> dict[str, Any] | None:
    if not evidence.clashes_with or any(each.source.get("reused_clock") for each in trusted):
        return None
    cause = f"Observation {evidence.clashes_with} has the same cells and periods, with other values."
    return {"kind": "clock", "cause": f"{cause} One may correct the other, or each trial may reuse the same date."}


def _far_date(trusted: Sequence[Record], new: Record) -> dict[str, Any] | None:
    """A year or a month that was read in the place of another, or a study that has paused."""
    span_s, spans_s = new.source.get("span_s"), filter(None, (each.source.get("span_s") for each in trusted))
    days = min((abs(span_s[0] - first_s) / DAY_S for first_s, _ in spans_s), default=0) if span_s else 0
    cause = f"Its rows are dated {str(new.at)[:10]}, {days:.0f} days from all others. Check the recipe's date order."
    return {"kind": "date", "cause": cause} if days > _FAR_DAYS else None


def _few_cells(missing: Missing, known: bool) -> dict[str, Any] | None:
    if missing.share <= (_MANY_CELLS if known else _MANY_AT_NEW_SETTING):
        return None
    names = _listed(missing.names)
    cause = f"{missing.share:.0%} of the usual cells' rows are missing" + (f" ({names})." if names else ".")
    cause += "" if known else " The new setting may have cut those cells off."
    worst = 1.0 if known else missing.if_dead / missing.if_unsure
    away = 1.0 if known else missing.if_away / missing.if_unsure
    return {"kind": "cells", "cause": cause, "worst": worst, "away": away, "names": list(missing.names[:_MAX_NAMES])}


def _other_unit(ratio: float, expected: Expectation, known: bool, new: Record) -> dict[str, Any] | None:
    """A fall is taken for a unit only if it is by just a power of 1000, and the other counters show no outage."""
    if not ratio or expected.explains(ratio):
        return None
    scale = min(_THOUSANDS + _BYTES * known, key=lambda each: abs(math.log(ratio * each)))
    leeway = _ALIKE + min(expected.slack, _ROUGHLY / 2) if scale > 1 else _ROUGHLY if scale in _THOUSANDS else _ALIKE
    if abs(math.log(ratio * scale)) > leeway or (scale > 1 and _shows_an_outage(expected.reference, new)):
        return None
    size = f"{1 / scale:,.0f} times" if scale < 1 else f"1/{scale:,.0f} of"
    cause = f"It is about {size} the usual {expected.value:.5g}, so its unit seems to have changed."
    return {"kind": "unit", "cause": cause, "scale": scale, "worst": scale if known else 1.0}


def _shows_an_outage(usual: Record, new: Record) -> bool:
    """Rates that really collapse move the histogram, the UEs that wait and the PRBs that they use."""
    before, now = usual.observation(0).signals, new.observation(0).signals
    ratios = [(now[name] + 1e-9) / (before[name] + 1e-9) for name in _WITNESSES if name in before and name in now]
    return any(not 1 / 3 < each < 3 for each in ratios)


def _few_hours(trusted: Sequence[Record], new: Record, due_s: float) -> dict[str, Any] | None:
    earlier_s = [each.source["covered_s"] for each in trusted if each.source.get("covered_s")][-7:]
    if not earlier_s or not (covered_s := new.source.get("covered_s")):
        return None
    usual_s = min(median(earlier_s), DAY_S)
    if covered_s >= max(_ENOUGH_HOURS * min(usual_s, due_s), _LEAST_HOURS * usual_s):
        return None
    cause = f"Hours are missing: it covers {covered_s / 3600:.3g} of the usual {usual_s / 3600:.3g}."
    return {"kind": "hours", "cause": cause}


def _far_off(study: OpenStudy, trusted: Sequence[Record], new: Record, expected: Expectation) -> dict[str, Any] | None:
    ratio = new.counted / expected.value
    if expected.explains(ratio) and not beyond_model(study, trusted, new, expected):
        return None
    place = "at the nearest setting tried" if expected.slack else "at this setting"
    size = f"{ratio:.2g} times" if ratio else "0, against"
    cause = f"It is {size} the {expected.value:.5g} read {place}, far more than the setting can explain."
    return {"kind": "value", "cause": cause.replace("far more", "far less") if ratio < 1 else cause}


def _borne_out(others: Sequence[Record], new: Record) -> list[Record]:
    row = list(takewhile(lambda each: _alike(each, new), reversed(others)))
    here = [each for each in others if each.setting == new.setting and each not in row and _alike(each, new, True)]
    group, kind = [new, *row, *here], (new.doubt or {}).get("kind", "value")
    known = next((each.doubt for each in [new, *row] if each.doubt and each.doubt["known"]), None)
    if len(group) < _IN_A_ROW.get(kind, 2):
        return [new]
    if kind in ("unit", "kpi"):  # only a setting that is known can tell the factor
        if not row or not known or not known["ratio"]:
            return [new]
        scale = known.get("scale", 1 / known["ratio"])
        group = [replace(each, scale=each.scale * scale) for each in [new, *row]]
    if kind == "cells":  # missing at a known setting too, they are away; missing twice at a new one, it kills them
        if not known and any(each.setting != new.setting for each in group):
            return [new]
        factor = "away" if known else "worst"
        group = [
            replace(each, correction=each.correction * (each.doubt or {})[factor], blamed=not known) for each in group
        ]
    by = f"borne out by observation {new.number}"
    settled = [replace(each, doubt=None, settled=by) for each in group[1:]]
    return [replace(group[0], doubt=None), *settled]


def _alike(old: Record, new: Record, same_setting: bool = False) -> bool:
    """Whether an earlier doubt has the same cause as the new reading's."""
    theirs, ours = old.doubt, new.doubt or {"kind": "value"}
    if not theirs or theirs["kind"] != ours["kind"] or _signature(old) != _signature(new):
        return False
    match ours["kind"]:
        case "value" if old.setting == new.setting:
            return _near(old.counted, new.counted)
        case "value":
            return "ratio" in ours and _near(theirs["ratio"], ours["ratio"])
        case "cells":
            both, either = set(theirs["names"]) & set(ours["names"]), {*theirs["names"], *ours["names"]}
            return (
                2 * len(both) >= len(either) and not (same_setting and ours["known"]) and bool(old.value or new.blamed)
            )
        case "hours":
            return not same_setting and _near(old.source["covered_s"], new.source["covered_s"])
    return not same_setting and theirs.get("scale") == ours.get("scale")


def _near(one: float, other: float) -> bool:
    return min(one, other) >= math.exp(-_ALIKE) * max(one, other)
