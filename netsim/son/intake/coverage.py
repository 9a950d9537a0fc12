"""Cells and periods that are missing from a reading or in another unit, and what it would have been with them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median_low
from typing import TYPE_CHECKING

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.rates import KPI
from netsim.common.fairness import fair_mean
from netsim.son.intake.repeats import totals
from netsim.son.state.open_study import OpenStudy

if TYPE_CHECKING:
    from netsim.pm.rows import FileCounters

Cells = dict[str, list[float]]
"""By name: the KPI's mean, and the rows that had a value. A mean without rows is carried over from earlier days."""

DEAD = 1e-3
"""What a dead cell counts as, of its usual rate."""
_UNSURE = 0.5
"""What a few missing cells count as at a new setting, which may or may not be the cause."""
_RECENT, _THIN, _SURELY_IDLE_ROWS = 3, 0.7, 4
_NEAR_POWER, _APART, _LEAST_CELLS = 0.1, 200, 3


@dataclass(frozen=True)
class Missing:
    share: float = 0.0
    """Of the rows that the usual cells should have given."""
    names: tuple[str, ...] = ()
    if_away: float = 1.0
    if_unsure: float = 1.0
    if_dead: float = 1.0
    """Factors on the reading: if those cells did as usual, did half as well, or gave nothing."""


def cells_of(rows: CounterTable, means: Mapping[str, float]) -> Cells:
    """A cell that is idle in a few rows is given 0. One idle for longer may be out of reach, and is left out."""
    counts = np.bincount(rows.cell, np.isfinite(totals(rows, KPI)), len(rows.names))
    found = dict(zip(rows.names, counts.tolist(), strict=True))
    idle = {name: [0.0, count] for name, count in found.items() if 0 < count < _SURELY_IDLE_ROWS}
    # A starved cell has a mean of 0 without any value, and has been counted.
    return idle | {name: [mean, found[name] if mean else max(counts.max(), 1.0)] for name, mean in means.items()}


def joined(earlier: Cells, later: Cells) -> Cells:
    both = {name: each for name, each in earlier.items() if each[1]}
    for name, (mean, rows) in later.items():
        old_mean, old_rows = both.get(name, (0.0, 0.0))
        both[name] = [(mean * rows + old_mean * old_rows) / max(rows + old_rows, 1), rows + old_rows]
    return both


def usual_cells(study: OpenStudy, but: int) -> Cells:
    """The cells with a rate in all of the last trusted readings: their mean, and their least share of the rows."""
    recent = [each for each in study.ledger.trusted if each.source and each.number != but and not each.blamed][
        -_RECENT:
    ]
    days = [(cells, each.scale) for each in recent if (cells := study.stored.cell_means(each.number))]
    fullest = [max(max(rows for _, rows in cells.values()), 1) for cells, _ in days]
    names = [name for name in (days[-1][0] if days else ()) if all(cells.get(name, [0])[0] for cells, _ in days)]
    return {
        name: [
            sum(cells[name][0] * scale for cells, scale in days) / len(days),
            min(cells[name][1] / most for (cells, _), most in zip(days, fullest, strict=True)),
        ]
        for name in names
    }


def missing(today: Cells, usual: Cells, fairness: float, counts_rows: bool) -> Missing:
    """`counts_rows` says that a cell has one row a period, so that few rows mean gaps."""
    if not usual:
        return Missing()
    fullest = max((rows for _, rows in today.values()), default=1) or 1
    rates, shares = np.array(list(usual.values())).T
    rows = np.array([today.get(name, (0.0, 0.0))[1] for name in usual])
    present = np.minimum(rows / fullest / np.where(shares > 0, shares, 1), 1) if counts_rows else (rows > 0) * 1.0
    present[present > _THIN] = 1
    lost = (1 - present) * (shares > 0)  # a cell that was already away is no news

    def factor(left: float) -> float:
        weights = np.concatenate([present, lost, 1 - present - lost])
        whole = fair_mean(np.concatenate([rates, left * rates, rates]), fairness, weights)
        return float(whole / fair_mean(rates, fairness, present)) if present.any() else left

    names = tuple(name for name, share in zip(usual, lost, strict=True) if share)
    return Missing(float(lost.sum() / max((shares > 0).sum(), 1)), names, factor(1), factor(_UNSURE), factor(DEAD))


def carried(today: Cells, usual: Cells, scale: float) -> Cells:
    """With the usual cells that are away, so that later readings are still compared like with like."""
    if len(today.keys() - usual.keys()) >= len(usual.keys() - today.keys()):  # renamed, or replaced
        return today
    return {name: [mean / scale, 0.0] for name, (mean, _) in usual.items()} | today


def in_other_unit(today: Cells, usual: Cells) -> dict[str, float]:
    """The cells that moved by about a power of 1000 against the rest, with that factor."""
    moves = {name: mean / usual[name][0] for name, (mean, rows) in today.items() if mean and rows and name in usual}
    common = median_low(moves.values()) if moves else 1.0
    powers = {name: math.log(move / common, 1000) for name, move in moves.items()}
    return {name: 1000.0 ** round(x) for name, x in powers.items() if round(x) and abs(x - round(x)) < _NEAR_POWER}


def mixes_units(rows: FileCounters, kpi: str) -> bool:
    """Whether the periods fall into two groups, further apart than a network's night and day ever are."""
    values = rows.values[kpi]
    if rows.rows_are != "cells" or values.ndim > 1:
        return False
    kept = (values > 0) & np.isfinite(rows.start_s)
    period = np.unique(rows.start_s[kept], return_inverse=True)[1]
    counts = np.bincount(period)
    levels = (np.bincount(period, np.log(values[kept])) / counts)[counts >= _LEAST_CELLS]
    return bool((np.diff(np.sort(levels)) > math.log(_APART)).any())
