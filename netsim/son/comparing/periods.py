"""Each counter period of an observation against the baseline, for the guard."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.rates import per_row
from netsim.common.clock import HOUR_S
from netsim.son.comparing.comparison import Mask, Yardstick
from netsim.son.comparing.series import Rates, clock_of

_STARVED_SHARE = 0.05
_CHANCE_A_PERIOD = 1e-4
"""That some cell's usual gaps in its counters are taken for silence: at most once in 400 days of hourly rows."""


@dataclass(frozen=True)
class Period:
    at: str
    hours: float
    log: float | None
    """Of the objective over the start's, like for like. None if no counted cell has a rate."""
    sd: float
    """Of the logarithm, if the setting had no effect."""
    silent: list[tuple[int, float]]
    """The number of each cell that carried nothing, and how many such periods in a row would be no chance."""


def period_of(rows: CounterTable, rates: Rates, kpi: Yardstick, ues: Yardstick | None, is_wall: bool) -> Period:
    """`rows` all begin at one time, and `rates` are theirs. On a wall clock, times have no UTC offset."""
    of_kpi = kpi.measure(rates.kpi, rates.heard, blamed=False)
    found = (ues.measure(rates.ues, rates.heard, blamed=False) if ues and rates.ues else None) or of_kpi
    carries = np.zeros(len(rates.heard), bool) if not of_kpi else of_kpi[1][0] > math.log(_STARVED_SHARE)
    silent = _silent(kpi, carries, int(clock_of(rows)[1][0]))
    at, hours = _spelt(rows, is_wall), float(np.nan_to_num(rows.end_s[0] - rows.start_s[0])) / HOUR_S
    if not found:
        return Period(at, hours, None, 0.0, silent)
    return Period(at, hours, found[0].log, found[0].noise_sd(found[2]), silent)


def by_start(table: CounterTable) -> Sequence[CounterTable]:
    return [table.where(table.start_s == start_s) for start_s in np.unique(table.start_s[np.isfinite(table.start_s)])]


def _silent(kpi: Yardstick, carries: Mask, hour: int) -> list[tuple[int, float]]:
    """A cell that is often idle at this hour must be silent for longer."""
    cells = np.flatnonzero(kpi.counted & ~carries)
    gaps = np.clip(kpi.baseline.gap_chances(hour)[cells], 1e-9, 0.99)
    in_a_row = np.maximum(np.log(_CHANCE_A_PERIOD / kpi.counted.sum()) / np.log(gaps), 2)
    return list(zip(cells.tolist(), in_a_row.round(2).tolist(), strict=True))


def _spelt(rows: CounterTable, is_wall: bool) -> str:
    offset = timedelta(seconds=np.nan_to_num(per_row("utc_offset_s", rows)[0]))
    time = datetime.fromtimestamp(rows.start_s[0], timezone(offset))
    return (time.replace(tzinfo=None) if is_wall else time).isoformat()
