"""The objectives of which less is better. Controllers and scores get their reciprocals, of which more is."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

COSTS = {"power": "tx_power_dbm", "energy": "energy_nj_per_bit"}
"""For each such `objective.metric`, the quantity that it lowers."""
TRADEOFFS = (*COSTS.values(), "p5_rate_bps")
"""What a sweep gives for every setting besides the objective."""
LEAST_MERIT = 1e-3
"""What a period counts as in which nothing was sent, or no bit arrived."""


def merit(metric: str, cost: ArrayLike) -> NDArray[np.float64]:
    """1/W from a power in dBm, or bit/J from nJ/bit."""
    cost = np.asarray(cost, float)
    return np.asarray(np.fmax(10 ** (3 - cost / 10) if metric == "power" else 1e9 / cost, LEAST_MERIT))


def cost_of(metric: str, merits: ArrayLike) -> NDArray[np.float64]:
    """The inverse of `merit`, and NaN where nothing was sent or no bit arrived."""
    merits = np.where(np.asarray(merits) > 1.001 * LEAST_MERIT, merits, np.nan)
    return np.asarray(30 - 10 * np.log10(merits) if metric == "power" else 1e9 / merits)
