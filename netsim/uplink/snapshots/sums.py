"""Sums over a sweep's samples, setting by setting. Tables are by (snapshot, setting, sample)."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import kernel
from netsim.uplink.snapshots.physics import Float32s, Ints


@kernel
def add_by_ue(table: Float32s, ues: Ints, sums: NDArray) -> None:
    """Add to `sums`, by (setting, UE). `ues` is by (snapshot, sample)."""
    for setting in range(table.shape[1]):
        row = sums[setting]
        for snapshot in range(len(table)):
            values, whose = table[snapshot, setting], ues[snapshot]
            for sample in range(len(values)):
                row[np.uint32(whose[sample])] += values[sample]


@kernel
def add_to_histograms(places: Float32s, counts: NDArray) -> None:
    """Add to `counts`, by (setting, bin). A place is a bin's number with a fraction; the end bins take all beyond."""
    last = np.float32(counts.shape[1] - 1)
    for setting in range(places.shape[1]):
        row = counts[setting]
        for snapshot in range(len(places)):
            for place in places[snapshot, setting]:
                row[np.uint32(min(max(place, np.float32(0)), last))] += 1
