"""The histograms that cells report. A bin includes its lower edge, and the first and the last are open."""

import numpy as np
from numpy.typing import NDArray

from netsim.pm.terms.histograms import EDGES

__all__ = ["EDGES", "counter_name", "histogram"]


def counter_name(quantity: str) -> str:
    """The counter that holds a quantity's histogram, with a row a cell."""
    return f"{quantity}_bins"


def histogram(quantity: str, values: NDArray, cell: NDArray, cells: int) -> NDArray[np.int64]:
    """Counts by (cell, bin) of samples that belong to these cells."""
    bins = len(EDGES[quantity]) + 1
    places = cell * bins + EDGES[quantity].searchsorted(values, side="right")
    return np.bincount(places, minlength=cells * bins).reshape(cells, bins)
