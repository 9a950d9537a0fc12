"""What the cells send to the C-SON: all that a controller may learn about the network."""

from __future__ import annotations

from dataclasses import dataclass, replace

from netsim.cells import CounterTable
from netsim.cells.rate_histogram import HISTOGRAM
from netsim.cells.ue_sums import UE_SUMS


@dataclass(frozen=True)
class Report:
    """What some cells counted over an interval under one setting."""

    period: int
    """The sampling period whose setting was in force."""
    counters: CounterTable


def trimmed(counters: CounterTable, *, histograms: bool) -> CounterTable:
    """Without the fine histogram of bitrates and the UEs' sums, and without other histograms unless they are wanted."""
    kept = {name: values for name, values in counters.values.items() if histograms or values.ndim == 1}
    kept.pop(HISTOGRAM, None)
    kept.pop(UE_SUMS, None)
    return replace(counters, values=kept)
