"""What each cell of a twin takes from its own counters: path losses, noise, and how strongly it hears the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.space import Array
from netsim.cells import histograms
from netsim.twin.geometry import POINTS
from netsim.twin.readings import known_mean, known_median

USUAL_NOISE_MW = 10 ** ((-174 + 5) / 10) * 180e3
"""On one PRB, at a noise figure of 5 dB."""
_PARTS_OF_BIN, _LEAST_COUNTS, _CURVE_STEP_DB = 5, 20, 3.0
_HEARING_SD, _FLOOR_SD = 0.7, 0.15
"""Relative: how far a cell's coupling lies from the plan's, and a healthy cell's noise from the network's."""


@dataclass(frozen=True, eq=False)
class Sending:
    """By cell and point, how often uploads send; and each cell's noise plus interference."""

    loss_db: Array
    transmissions: Array
    level_db: Array

    def per_upload(self, loss_db: Array) -> Array:
        """By cell, in proportion, at these losses. All cells share one curve, since few have points far out."""
        logs = np.log(self.transmissions / self.transmissions[:, : POINTS // 2].mean(axis=1, keepdims=True)).ravel()
        weakness_db = (self.loss_db + self.level_db[:, None]).ravel()
        step = np.unique(weakness_db // _CURVE_STEP_DB, return_inverse=True)[1]
        at_db, curve = (np.bincount(step, each) / np.bincount(step) for each in (weakness_db, logs))
        return np.asarray(np.exp(np.interp(loss_db + self.level_db[:, None], at_db, np.maximum.accumulate(curve))))


def path_losses_db(counts: Array, edges: histograms.Edges, planned_db: Array, sending: Sending | None = None) -> Array:
    """By cell and point, the middles of equal strata of the uploads.

    Without `sending`, each upload was counted once. A cell without counts keeps the plan's losses, moved as far as
    the others' were.
    """
    values_db = histograms.spread(edges).reshape(counts.shape[1] * _PARTS_OF_BIN, -1).mean(axis=1)
    uploads = np.repeat(counts, _PARTS_OF_BIN, axis=1) / (sending.per_upload(values_db) if sending else 1)
    below, found_db = uploads.cumsum(axis=1) - uploads / 2, np.full(planned_db.shape, np.nan)
    ranks, held = uploads.sum(axis=1, keepdims=True) * (np.arange(POINTS) + 0.5) / POINTS, uploads > 0
    for cell in np.flatnonzero(counts.sum(axis=1) >= _LEAST_COUNTS):
        found_db[cell] = np.interp(ranks[cell], below[cell, held[cell]], values_db[held[cell]])
    return np.where(np.isnan(found_db), planned_db + known_median(found_db - planned_db, 0.0), found_db)


def noise_and_hearing(level_mw: Array, heard_mw: Array, errors: Array) -> tuple[Array, Array]:
    """Each cell's noise, and its factor on the plan's couplings, such that level = noise + factor × heard.

    The arrays are by condition and cell, and `errors` is each condition's relative one. Where the conditions cannot
    tell the two apart, as with daily rows, both lean on the network's usual values.
    """
    weights = np.nan_to_num((errors[:, None] * level_mw) ** -2.0)
    level, heard = known_mean(level_mw), np.maximum(heard_mw.mean(axis=0), 1e-30)
    y, x, counted = np.nan_to_num(level_mw), heard_mw, np.isfinite(level)
    usual_mw = min(USUAL_NOISE_MW, 0.9 * known_median(level, np.inf))
    factor = known_median((level - usual_mw) / heard, 1.0)
    for _ in range(4):
        # A level far above what the neighbours explain is more likely outside interference.
        unexplained_mw = np.nan_to_num(np.maximum(level - usual_mw - 2 * factor * heard, 0))
        on_noise, on_factor = (_FLOOR_SD * usual_mw + unexplained_mw) ** -2.0, (_HEARING_SD * factor) ** -2.0
        a, b, c = weights.sum(0) + on_noise, (weights * x).sum(0), (weights * x * x).sum(0) + on_factor
        u, v = (weights * y).sum(0) + on_noise * usual_mw, (weights * x * y).sum(0) + on_factor * factor
        determinant = np.maximum(a * c - b * b, on_noise * on_factor)  # which it is, but for rounding
        factors = np.clip((a * v - b * u) / determinant, factor / 8, factor * 8)
        noise_mw = np.maximum((u - b * factors) / a, np.fmin(usual_mw, level) / 2)
        usual_mw, factor = known_median(noise_mw[counted], usual_mw), known_median(factors[counted], factor)
    return noise_mw, factors
