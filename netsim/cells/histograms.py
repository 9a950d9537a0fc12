"""Cells' histograms as weighted samples. A bin includes its lower edge, and the first and the last are open.

Counts are spread evenly over their bin: in the logarithm for a rate, and as they stand for decibels. An open bin is as
wide as its neighbour, but a rate's lowest bin reaches down to a tenth of its edge, since starved UEs gather there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.space import Array
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.common.units import fair_mean_text

EDGES: dict[str, Array] = {
    "ue_rate_bps": np.outer(10.0 ** np.arange(4, 9), [1, 1.5, 2, 3, 5, 7]).ravel(),
    "headroom_db": np.arange(-32.0, 37, 4),
    "sinr_db": np.arange(-12.0, 37, 3),
    "interference_dbm": np.arange(-122.0, -75, 2),
    "path_loss_db": np.arange(50.0, 156, 5),
}
"""The edges between the simulator's bins. All but the rate's are evenly spaced, which kernels rely on."""

MAX_BINS = 1000
_SAMPLES_A_BIN = 100
_LOWEST_SHARE = 0.1


@dataclass(frozen=True)
class Edges:
    """The edges between a histogram's bins, so one fewer than its bins."""

    values: tuple[float, ...]
    unit: str | None = None
    decibels: bool = False
    caveat: str | None = None
    """What is unconfirmed about them."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(map(float, self.values)))
        if not 0 < len(self.values) < MAX_BINS:
            raise InputError(f"a histogram needs from 1 to {MAX_BINS - 1} edges; got {len(self.values):,}")
        if not all(abs(edge) <= 1e30 for edge in self.values) or (np.diff(self.values) <= 0).any():
            raise InputError("the edges must be finite numbers that rise, as in --edges 1,2,4,8")


def counter_name(quantity: str) -> str:
    """The counter that holds a quantity's histogram."""
    return f"{quantity}_bins"


SIMULATED_EDGES = {
    counter_name(name): Edges(tuple(edges), decibels=not name.endswith("_bps")) for name, edges in EDGES.items()
}
"""For a `CounterTable` that the simulator fills."""


def histogram(quantity: str, values: NDArray, cell: NDArray, cells: int, weights: NDArray | None = None) -> NDArray:
    """Counts by (cell, bin) of samples that belong to these cells, in the simulator's bins."""
    bins = len(EDGES[quantity]) + 1
    places = cell * bins + EDGES[quantity].searchsorted(values, side="right")
    return np.bincount(places, weights, cells * bins).reshape(cells, bins)


def samples(counts: ArrayLike, edges: Edges, fairness: float = 1) -> tuple[Array, Array, list[str]]:
    """The pooled rows as rising values with positive weights, and notes on the error of their fair mean.

    `counts` has the shape (rows, bins). A row with a gap is left out, since the rest of it would be a skewed sample.
    """
    rows = np.atleast_2d(np.asarray(counts, float))
    if rows.shape[1] != len(edges.values) + 1:
        raise InputError(f"{rows.shape[1]} bins need {rows.shape[1] - 1} edges; got {len(edges.values)}")
    if (rows < 0).any():
        raise InputError(f"a histogram's counts must not be negative; one is {np.nanmin(rows):g}")
    pooled = rows[np.isfinite(rows).all(axis=1)].sum(axis=0)
    if not pooled.any():
        return np.empty(0), np.empty(0), []
    values = spread(edges)[pooled > 0]
    weights = np.repeat(pooled[pooled > 0] / _SAMPLES_A_BIN, _SAMPLES_A_BIN)
    return values.ravel(), weights, _notes(pooled / pooled.sum(), edges, fairness)


def bin_means(edges: Edges) -> Array:
    return np.asarray(spread(edges).mean(axis=1))


def percentile(counts: NDArray, edges: Edges, percent: float) -> NDArray[np.float64]:
    """Of each histogram, whose bins are in the last axis. It is NaN for one without counts."""
    low, high = _ends(edges)
    running = counts.cumsum(axis=-1)
    rank = np.maximum(running[..., -1:] * percent / 100, 1e-300)
    index = np.minimum((running < rank).sum(axis=-1, keepdims=True), len(low) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        left = ((np.take_along_axis(running, index, -1) - rank) / np.take_along_axis(counts, index, -1))[..., 0]
        low, high = low[index[..., 0]], high[index[..., 0]]
        found = high - (high - low) * left if edges.decibels else low**left * high ** (1 - left)
    return np.where(running[..., -1] > 0, found, np.nan)


def spread(edges: Edges) -> Array:
    """Samples that stand for the counts of each bin, with a row for each bin."""
    low, high = (ends[:, None] for ends in _ends(edges))
    along = (np.arange(_SAMPLES_A_BIN) + 0.5) / _SAMPLES_A_BIN
    return np.asarray(low + (high - low) * along if edges.decibels else low ** (1 - along) * high**along)


def _ends(edges: Edges) -> tuple[Array, Array]:
    """Each bin's lower and upper end. A rate's bin that ends at 0 holds zeros."""
    inner = np.array(edges.values)
    if edges.decibels:
        widths = np.diff(inner) if len(inner) > 1 else np.array([3.0])
        return np.r_[inner[0] - widths[0], inner], np.r_[inner, inner[-1] + widths[-1]]
    growth = inner[-1] / inner[-2] if len(inner) > 1 and inner[-2] > 0 else 2.0
    low, high = np.r_[0.0, inner], np.r_[inner, inner[-1] * min(growth, 1 / _LOWEST_SHARE)]
    return np.where(low > 0, low, _LOWEST_SHARE * high), high


def _notes(shares: Array, edges: Edges, fairness: float) -> list[str]:
    low, high = _ends(edges)
    unit = f" {edges.unit}" if edges.unit else ""
    least, most = (ends @ shares if edges.decibels else fair_mean(ends, fairness, shares) for ends in (low, high))
    mean = fair_mean_text(0 if edges.decibels else fairness)
    notes = [f"The bins allow any {mean} from {least:.4g} to {most:.4g}{unit}; counts are spread evenly over each."]
    notes += [
        f"The open {side} bin holds {100 * shares[at]:.3g}%, and is taken as {low[at]:.4g} to {high[at]:.4g}{unit}."
        for at, side in ((0, "lowest"), (-1, "highest"))
        if shares[at]
    ]
    return notes + ([edges.caveat] if edges.caveat else [])
