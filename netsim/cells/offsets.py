"""How a table of settings follows one setting: that of its median cell, from which the others keep their offsets."""

from __future__ import annotations

from statistics import median_low

import numpy as np

from controllers.space import Array
from netsim.cells.settings import CellSettings
from netsim.scenario.settings import ALPHAS

USUAL_LOSSES_DB = (85.0, 130.0)
"""Where cells' median path losses are taken to lie, until counters show them."""
NR_P0S_DBM = range(-202, 25, 2)
"""p0-NominalWithGrant of TS 38.331."""
LTE_P0S_DBM = range(-126, 25)
"""p0-NominalPUSCH of TS 36.331."""
_ALPHAS = np.array(ALPHAS)


def median_cell(alpha: Array, p0_dbm: Array) -> dict[str, float]:
    """The median alpha, and the median P0 of the cells that have it."""
    middle = median_low(alpha.tolist())
    return {"alpha": middle, "p0_dbm": median_low(p0_dbm[alpha == middle].tolist())}


def moved(
    alpha: Array, p0_dbm: Array, alpha_step: Array, p0_step_db: Array, axis: range = NR_P0S_DBM
) -> tuple[Array, Array]:
    """To the nearest allowed values. Where a cell's alpha can go no further, its P0 makes up a typical UE's power."""
    wanted = alpha + alpha_step
    alphas = _ALPHAS[np.searchsorted((_ALPHAS[1:] + _ALPHAS[:-1]) / 2, wanted)]
    moved_dbm = p0_dbm + p0_step_db + (wanted - alphas) * np.mean(USUAL_LOSSES_DB)
    return alphas, np.clip(axis.step * np.rint(moved_dbm / axis.step), axis[0], axis[-1])


def p0_alone_db(alpha_step: Array, p0_step_db: Array, axis: range) -> Array:
    """The step of a cell without alpha: the least by which the others' power changes at any usual path loss."""
    ends_db = [np.round(p0_step_db + alpha_step * loss_db, 6) for loss_db in USUAL_LOSSES_DB]
    return np.asarray(axis.step * np.trunc(np.clip(0, np.minimum(*ends_db), np.maximum(*ends_db)) / axis.step))


def with_offsets(settings: CellSettings, own: CellSettings | None) -> CellSettings:
    """Each cell's `own` values, moved as far as its entry in `settings` lies from the median cell."""
    if own is None:
        return settings
    start = median_cell(own.alpha, own.p0_dbm)
    steps = settings.alpha - start["alpha"], settings.p0_dbm - start["p0_dbm"]
    return CellSettings(settings.names, *moved(own.alpha, own.p0_dbm, *steps))
