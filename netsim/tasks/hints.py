"""What a controller cannot know of radio: how to compare signals, and what a setting costs in UE power."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from controllers.interface import Cost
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

_SPREAD_DB = 12 * np.array([-1.5, -0.8, -0.3, 0, 0.3, 0.8, 1.5])
_USUAL_LOSS_DB, _USUAL_PRBS_DB, _PCMAX_DBM = 105.0, 13.0, 23.0


def _ue_power_dbm(points: Array, signals: Mapping[str, float]) -> Array:
    """The mean over typical UEs. Once all are at Pcmax, the lower setting still counts as a little cheaper."""
    median_db = signals.get("path_loss_p50_db", _USUAL_LOSS_DB)
    losses_db = (median_db if 40 < median_db < 170 else _USUAL_LOSS_DB) + _SPREAD_DB
    wanted_dbm = points[:, 1:] + points[:, :1] * losses_db + _USUAL_PRBS_DB
    sent_dbm = 10 * np.log10(np.mean(10 ** (np.minimum(wanted_dbm, _PCMAX_DBM) / 10), axis=1))
    return np.asarray(sent_dbm + 0.3 * np.maximum(wanted_dbm.mean(axis=1) - _PCMAX_DBM, 0))


UE_POWER = Cost("UE power", _ue_power_dbm)
