"""A histogram of bitrates that is fine enough for a constraint on a percentile."""

import numpy as np
from numpy.typing import NDArray

HISTOGRAM = "rate_histogram"
"""The one counter with a row a cell: samples by bitrate, from 1 bit/s to 10 Gbit/s. The end bins take all beyond."""
BINS_PER_DECADE = 40
BINS = 10 * BINS_PER_DECADE


def binned_rates(rate_bps: NDArray, cell: NDArray, cells: int) -> NDArray:
    bins = np.minimum(BINS_PER_DECADE * np.log10(np.maximum(rate_bps, 1)), BINS - 1).astype(np.intp)
    return np.bincount(cell * BINS + bins, minlength=cells * BINS).reshape(-1, BINS)


def percentile_bps(histogram: NDArray, percent: int) -> float:
    """Within a bin, the logarithms of the bitrates are taken to be spread evenly."""
    running = histogram.cumsum()
    rank = running[-1] * percent / 100
    index = np.searchsorted(running, rank)
    return float(10 ** ((index + 1 - (running[index] - rank) / histogram[index]) / BINS_PER_DECADE))
