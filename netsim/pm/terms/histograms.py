"""Histograms as weighted samples, and the edges that files do not carry.

Counts are spread evenly over their bin: in the logarithm for a rate, and as they stand for decibels. An open bin is as
wide as its neighbour, but a rate's lowest bin reaches down to a tenth of its edge, since starved UEs gather there.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.common.units import fair_mean_text

Array = NDArray[np.float64]

EDGES: dict[str, Array] = {
    "ue_rate_bps": np.outer(10.0 ** np.arange(4, 9), [1, 1.5, 2, 3, 5, 7]).ravel(),
    "headroom_db": np.arange(-32.0, 37, 4),
    "sinr_db": np.arange(-12.0, 37, 3),
    "interference_dbm": np.arange(-122.0, -75, 2),
    "path_loss_db": np.arange(50.0, 156, 5),
}
"""The edges between the simulator's bins. All but the rate's are evenly spaced, which kernels rely on."""

EXPORTED = {
    "DRB.UEThpUlDist": "ue_rate_bps",
    "L1M.PHR1": "headroom_db",
    "VS.SinrUlDist": "sinr_db",
    "VS.InterferenceUlDist": "interference_dbm",
    "VS.PathLossUlDist": "path_loss_db",
}
"""The counter that holds each of them in a file."""

MAX_BINS = 1000
_SAMPLES_A_BIN = 100
_LOWEST_SHARE = 0.1
_IN_DECIBELS = re.compile(r"path.?loss|sinr|phr|headroom|rsrp|rssi|interference|\bdbm?\b", re.IGNORECASE)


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


def _steps(first: int, last: int, step: int) -> tuple[int, ...]:
    return tuple(range(first, last + 1, step))


_LOW_VOLUME = (0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150)
_PER_PRB = "That {} is in dBm for one PRB is unconfirmed."
_SEEN = "The edges of {} are unconfirmed."
_VENDORS = {
    "pmMacUeThpUlMbbLowVolDistr": (_LOW_VOLUME, "Mbit/s", None),
    "pmUlPathlossDistr": (_steps(50, 145, 5), "dB", None),
    "pmRadioPathlossUlDistr": (_steps(50, 145, 5), "dB", None),
    "pmSinrPuschDistr": ((-5, -2, 2, 6, 10, 14, 17, 20), "dB", None),
    "pmRadioSinrPuschDistr": (_steps(-5, 25, 3), "dB", None),
    "pmRadioRecInterferencePwr": (_steps(-121, -112, 1) + _steps(-108, -92, 4), "dBm", _PER_PRB),
    "pmRadioRecInterferencePowerDistr": (
        _steps(-130, -122, 2) + _steps(-121, -112, 1) + _steps(-108, -92, 4),
        "dBm",
        _PER_PRB,
    ),
    "pmRadioPuschPhrDistr": ((*_steps(-29, 19, 4), 24, 32), "dB", None),
    "UE_PWR_HEADROOM_PUSCH": (_steps(-21, 39, 2), "dB", _SEEN),
    "SINR_PUSCH": (_steps(-10, 30, 2), "dB", _SEEN),
    "RSSI_PUSCH": (_steps(-120, -80, 2), "dBm", _SEEN),
}
"""Ericsson's and Nokia's, whose names are theirs alone; see docs/reference/recipes.md."""


def known_edges(counter: str, bins: int, vendor: str | None = None) -> Edges | None:
    """The edges of a counter with so many bins. The standard's counters have none, unless netsim wrote the file."""
    stem = re.sub(r"(\.binx?|\.index|_level_?)$", "", counter.strip().lower())
    found = [
        Edges(values, unit, unit.startswith("dB"), caveat and caveat.format(name))
        for name, (values, unit, caveat) in _VENDORS.items()
        if name.lower() == stem
    ]
    if (vendor or "").lower() == "netsim":
        found += [_own(quantity) for name, quantity in EXPORTED.items() if name.lower() == stem]
    return next((edges for edges in found if len(edges.values) == bins - 1), None)


def _own(quantity: str) -> Edges:
    if quantity.endswith("_bps"):
        return Edges(tuple(EDGES[quantity] / 1e3), "kbit/s")
    return Edges(tuple(EDGES[quantity]), "dBm" if quantity.endswith("_dbm") else "dB", decibels=True)


def edges_of(counter: str, bins: int, vendor: str | None = None, given: Sequence[float] | None = None) -> Edges:
    """The edges that the user gave, or else the known ones."""
    if not given:
        if known := known_edges(counter, bins, vendor):
            return known
        raise InputError(f"{counter} is a histogram of {bins} bins; give the {bins - 1} edges between them as --edges")
    if len(given) != bins - 1:
        raise InputError(f"{counter} has {bins} bins, so --edges needs the {bins - 1} between them; got {len(given)}")
    return Edges(tuple(given), decibels=min(given) < 0 or bool(_IN_DECIBELS.search(counter)))


def samples(counts: ArrayLike, edges: Edges | Sequence[float], fairness: float = 1) -> tuple[Array, Array, list[str]]:
    """The pooled rows as rising values with positive weights, and notes on the error of their fair mean.

    `counts` has the shape (rows, bins). A row with a gap is left out, since the rest of it would be a skewed sample.
    """
    rows = np.atleast_2d(np.asarray(counts, float))
    edges = edges if isinstance(edges, Edges) else edges_of("the histogram", rows.shape[1], given=tuple(edges))
    if rows.shape[1] != len(edges.values) + 1:
        raise InputError(f"{rows.shape[1]} bins need {rows.shape[1] - 1} edges; got {len(edges.values)}")
    if (rows < 0).any():
        raise InputError(f"a histogram's counts must not be negative; one is {np.nanmin(rows):g}")
    pooled = rows[np.isfinite(rows).all(axis=1)].sum(axis=0)
    if not pooled.any():
        return np.empty(0), np.empty(0), []
    values = _spread(edges)[pooled > 0]
    weights = np.repeat(pooled[pooled > 0] / _SAMPLES_A_BIN, _SAMPLES_A_BIN)
    return values.ravel(), weights, _notes(pooled / pooled.sum(), edges, fairness)


def bin_means(edges: Edges) -> Array:
    return np.asarray(_spread(edges).mean(axis=1))


def _spread(edges: Edges) -> Array:
    """Each bin's samples, as a row."""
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
