"""What a controller cannot know of radio: the scales on which to compare signals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controllers.space import Array


def _decibels(step_db: float) -> Callable[[Array], Array]:
    return lambda values: values / step_db


def _share(step: float) -> Callable[[Array], Array]:
    """The arcsine spreads out shares near 0 and 1. What is no share counts as missing."""
    return lambda values: np.arcsin(np.sqrt(np.where(np.abs(values - 0.5) < 0.51, values.clip(0, 1), np.nan))) / step


SCALES: dict[str, tuple[Callable[[Array], Array], str]] = {
    "power_limited_share": (_share(0.1), "{:.0%} of transmissions are short of power"),
    "sinr_db": (_decibels(3), "the SINR is {:.1f} dB"),
    "interference_dbm": (_decibels(4.5), "noise and interference are {:.0f} dBm a PRB"),
    "prb_use": (_share(0.25), "{:.0%} of the PRBs are in use"),
    "active_ues": (lambda values: np.log(np.maximum(values, 0.01)) / 0.7, ""),
    **{f"path_loss_p{percent}_db": (_decibels(7), "") for percent in (10, 50, 90)},
}
"""For each signal, the scale on which networks that respond alike differ by about 1, and its words."""

FINE_PRB_USE = _share(0.1)
"""Beside cells' mean rates, a few idle PRBs are the one sign of UEs that are short of power."""
