"""Whom a setting has harmed beyond doubt: single cells, the slowest users, or a quantity that is bounded."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from controllers import Constraint, Setting
from controllers.space import Array
from netsim.cells.patterns import short_name
from netsim.son.comparing.comparison import Change, pooled, pooled_cells
from netsim.son.comparing.reference import P5_RATE

Key = tuple[tuple[str, float], ...]
"""A setting that can be hashed."""

Z_90 = NormalDist().inv_cdf(0.95)
"""Half the width of a 90% interval, in standard deviations."""
_POOLED_DAYS, _MOST_NAMED = 7, 5
_STILL_LOW = 0.5
"""A cell is still in trouble while it has this much of the fall that breaks its share, in the logarithm."""


@dataclass(frozen=True, eq=False)
class Day:
    """What one observation showed."""

    setting: Setting
    cells: Array
    """As in a `Comparison`, for all of the study's cells."""
    shares: Mapping[str, Change]
    doubted: bool = False
    """It then accuses no setting, but may still show that a cell is in trouble under the start."""


@dataclass(frozen=True)
class Verdict:
    harms: dict[Key, str]
    """A sentence for each setting that is to be left."""
    outages: list[int]
    """The cells that are in trouble now, whatever the setting."""
    excused: NDArray[np.bool_]
    """By day and cell: it was in such trouble."""


def judged(
    days: Sequence[Day], start: Setting, names: Sequence[str], least: Array, bounds: Sequence[Constraint]
) -> Verdict:
    """`days` are in the order of measuring, and `least` has the share of its start that each cell must keep."""
    if not days:
        return Verdict({}, [], np.zeros((0, len(names)), bool))
    excused, harms = _excused(days, start, least), {}
    for setting in {
        key_of(day.setting): day.setting for day in days if day.setting != start and not day.doubted
    }.values():
        own = [at for at, day in enumerate(days) if day.setting == setting and not day.doubted]
        cells = [np.where(excused[at], np.nan, days[at].cells) for at in own]
        cells = _forgiven(cells, least, is_running=own[-1] == len(days) - 1)
        shares = [days[at].shares for at in own if not excused[at].any()]
        sentences = _of_cells([*cells, pooled_cells(cells[-_POOLED_DAYS:])], names, least)
        sentences += [text for bound in bounds if (text := _of_bound(bound, shares))]
        if sentences:
            harms[key_of(setting)] = " ".join(sentences)
    return Verdict(harms, np.flatnonzero(excused[-1] & under_share(days[-1].cells, least)).tolist(), excused)


def key_of(setting: Setting) -> Key:
    return tuple(sorted(setting.items()))


def under_share(cells: Array, least: Array) -> NDArray[np.bool_]:
    """The cells that are silent, or under their share by more than their noise explains.

    Among many cells some always read low by chance, so the fall itself must stand out among that many.
    """
    logs, sds = cells[0], np.sqrt(cells[1] + cells[2])
    standing_out = logs + NormalDist().inv_cdf(1 - 0.005 / max(len(logs), 1)) * sds < 0
    with np.errstate(divide="ignore"):
        return np.asarray(((logs + Z_90 * sds < np.log(least)) & standing_out) | (np.isneginf(logs) & (least > 0)))


def least_share(cells: Array, least: Array, usual: float) -> float:
    """The worst cell's share, as a controller is told it; a stricter share is scaled to the `usual` one.

    Each cell is first drawn towards the others as far as noise explains their spread, since the lowest of many noisy
    readings is always too low. It is drawn no further than its own interval reaches.
    """
    kept = np.isfinite(cells[0]) & (least > 0)
    if not kept.any():
        return math.nan
    logs, variances, least = cells[0, kept], (cells[1] + cells[2])[kept], least[kept]
    spread = max(float(np.var(logs) - np.mean(variances)), 0)
    drawn = (np.mean(logs) - logs) * variances / (spread + variances)
    reach = Z_90 * np.sqrt(variances)
    return float(
        np.exp((logs + np.where(least > usual, 2 * reach, np.minimum(drawn, reach)) - np.log(least / usual)).min())
    )


def bound_name(bound: Constraint) -> str:
    return "the users' 5th percentile" if bound.name == P5_RATE else bound.name


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _excused(days: Sequence[Day], start: Setting, least: Array) -> NDArray[np.bool_]:
    """A spell of trouble is no setting's fault if it lasts under the start, or after a return to one that worked."""
    with np.errstate(divide="ignore"):
        low = np.array([day.cells[0] < _STILL_LOW * np.log(least) for day in days])
    broken, excused = np.array([under_share(day.cells, least) for day in days]), np.zeros(low.shape, bool)
    for cell in np.flatnonzero(broken.any(axis=0)).tolist():
        ends = np.flatnonzero(np.diff(np.r_[False, low[:, cell], False])).reshape(-1, 2)
        for first, last in ends.tolist():
            worked = [day.setting for at, day in enumerate(days[:first]) if not low[at, cell]]
            spell = [days[at].setting for at in range(first, last) if broken[at, cell]]
            returned = any(each != spell[0] and each in worked for each in spell)
            excused[first:last, cell] = start in spell or returned
    return excused


def _forgiven(days: Sequence[Array], least: Array, is_running: bool) -> list[Array]:
    """One bad day among good ones at the same setting brings a fall-back, and is then taken for a passing outage."""
    broken = np.array([under_share(cells, least) for cells in days])
    passing = broken & (broken.sum(axis=0) == 1) & (len(days) > 2)
    passing[-1] &= not is_running
    return [np.where(each, np.nan, cells) for each, cells in zip(passing, days, strict=True)]


def _of_cells(readings: Sequence[Array], names: Sequence[str], least: Array) -> list[str]:
    lowest = np.min([np.where(under_share(cells, least), cells[0], np.inf) for cells in readings], axis=0)
    harmed = np.flatnonzero(lowest < np.inf).tolist()
    harmed.sort(key=lambda at: (lowest[at], names[at]))
    silent = [short_name(names[at]) for at in harmed if np.isneginf(lowest[at])]
    fallen = [
        f"{short_name(names[at])} (kept {math.exp(lowest[at]):.0%}, must keep {least[at]:.0%})"
        for at in harmed
        if np.isfinite(lowest[at])
    ]
    sentences = {f"These cells went silent: {listed(silent)}.": silent}
    sentences[f"These cells lost too much of their rate: {listed(fallen)}."] = fallen
    return [text for text, cells in sentences.items() if cells]


def _of_bound(bound: Constraint, days: Sequence[Mapping[str, Change]]) -> str:
    changes, sign = [each[bound.name] for each in days if bound.name in each], 1 if bound.upper else -1
    for change in [pooled(changes[-_POOLED_DAYS:]), changes[-1]] if changes else ():
        if sign * (change.log - math.log(bound.bound)) > Z_90 * change.sd and sign * change.log > 3 * change.sd:
            share = f"{math.exp(change.log):.0%} of the start's"
            return f"At this setting {bound_name(bound)} went to {share}, past its bound of {bound.bound:.0%}."
    return ""
