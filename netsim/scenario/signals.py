"""The side counters that a controller may be told with a reading, each pooled over the network and the period."""

from __future__ import annotations

import math
from collections.abc import Mapping

SIGNALS: dict[str, tuple[float, float]] = {
    "active_ues": (0.0, 10_000.0),
    "prb_use": (0.0, 1.0),
    "power_limited_share": (0.0, 1.0),
    "interference_dbm": (-150.0, 0.0),
    "sinr_db": (-150.0, 100.0),
    "path_loss_p10_db": (0.0, 250.0),
    "path_loss_p50_db": (0.0, 250.0),
    "path_loss_p90_db": (0.0, 250.0),
}
"""Each signal's plausible range, ends included."""


def known(signals: Mapping[str, float]) -> dict[str, float]:
    """Those of the signals that have a value. One that is not finite is missing."""
    return {name: float(signals[name]) for name in SIGNALS if math.isfinite(signals.get(name, math.nan))}
