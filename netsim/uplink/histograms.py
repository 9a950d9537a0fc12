"""The histograms that cells report. A bin includes its lower edge, and the first and the last are open."""

import numpy as np
from numpy.typing import NDArray

EDGES: dict[str, NDArray[np.float64]] = {
    "ue_rate_bps": np.outer(10.0 ** np.arange(4, 9), [1, 1.5, 2, 3, 5, 7]).ravel(),
    "headroom_db": np.arange(-32.0, 37, 4),
    "sinr_db": np.arange(-12.0, 37, 3),
    "interference_dbm": np.arange(-122.0, -75, 2),
    "path_loss_db": np.arange(50.0, 156, 5),
}
"""The edges between the bins of each quantity. All but the rate's are evenly spaced, which kernels rely on."""


def counter_name(quantity: str) -> str:
    """The counter that holds a quantity's histogram, with a row a cell."""
    return f"{quantity}_bins"


def histogram(quantity: str, values: NDArray, cell: NDArray, cells: int) -> NDArray[np.int64]:
    """Counts by (cell, bin) of samples that belong to these cells."""
    bins = len(EDGES[quantity]) + 1
    places = cell * bins + EDGES[quantity].searchsorted(values, side="right")
    return np.bincount(places, minlength=cells * bins).reshape(cells, bins)
