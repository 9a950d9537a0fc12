"""What the cells send to the C-SON: all that a controller may learn about the network."""

from __future__ import annotations

from dataclasses import dataclass, replace

from netsim.cells import CounterTable
from netsim.cells.rate_histogram import HISTOGRAM


@dataclass(frozen=True)
class Report:
    """What some cells counted over an interval under one setting."""

    period: int
    """The sampling period whose setting was in force."""
    counters: CounterTable


def trimmed(counters: CounterTable, *, histograms: bool) -> CounterTable:
    """Without the fine histogram of bitrates, and without the others unless they are wanted."""
    kept = {name: values for name, values in counters.values.items() if histograms or values.ndim == 1}
    kept.pop(HISTOGRAM, None)
    return replace(counters, values=kept)
