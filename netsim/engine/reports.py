"""What the cells send to the C-SON: all that a controller may learn about the network."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netsim.cells.rate_histogram import HISTOGRAM
from netsim.uplink import Counters


@dataclass(frozen=True)
class Report:
    """What some cells counted over a stretch of time under one setting."""

    period: int
    """The sampling period whose setting was in force."""
    start_s: int
    end_s: int
    counters: Counters

    def of_cells(self, chosen: NDArray[np.bool_]) -> Report:
        return replace(self, counters={name: values[chosen] for name, values in self.counters.items()})

    def for_the_record(self, histograms: bool) -> Report:
        """Without the fine histogram of bitrates, and without the others unless they are wanted."""
        kept = {name: values for name, values in self.counters.items() if histograms or values.ndim == 1}
        kept.pop(HISTOGRAM, None)
        return replace(self, counters=kept)
