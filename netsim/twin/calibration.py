"""What each cell of a twin takes from its own counters: path losses, noise, and how strongly it hears the others."""

from __future__ import annotations

import numpy as np

from controllers.space import Array
from netsim.cells import histograms
from netsim.twin.geometry import POINTS
from netsim.twin.readings import known_mean, known_median

USUAL_NOISE_MW = 10 ** ((-174 + 5) / 10) * 180e3
"""On one PRB, at a noise figure of 5 dB."""
_PARTS_OF_BIN, _LEAST_COUNTS = 5, 20
_HEARING_SD, _FLOOR_SD = 0.7, 0.15
"""Relative: how far a cell's coupling lies from the plan's, and a healthy cell's noise from the network's."""


def path_losses_db(
    counts: Array, edges: histograms.Edges, planned_db: Array, sent: tuple[Array, Array] | None
) -> Array:
    """By cell and point, the middles of equal strata of the uploads.

    `sent` has some path losses of each cell and how often an upload is counted there; None is once each. A cell
    without counts keeps the plan's losses, moved as far as the others' were.
    """
    values_db = histograms.spread(edges).reshape(counts.shape[1] * _PARTS_OF_BIN, -1).mean(axis=1)
    found_db, ranks = np.full(planned_db.shape, np.nan), (np.arange(POINTS) + 0.5) / POINTS
    for cell in np.flatnonzero(counts.sum(axis=1) >= _LEAST_COUNTS):
        uploads = np.repeat(counts[cell], _PARTS_OF_BIN)
        if sent:
            uploads = uploads / _extended(values_db, sent[0][cell], sent[1][cell])
        held = uploads > 0
        found_db[cell] = np.interp(ranks * uploads.sum(), (uploads.cumsum() - uploads / 2)[held], values_db[held])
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
        factors = np.clip((a * v - b * u) / (a * c - b * b), factor / 8, factor * 8)
        noise_mw = np.maximum((u - b * factors) / a, np.fmin(usual_mw, level) / 2)
        usual_mw, factor = known_median(noise_mw[counted], usual_mw), known_median(factors[counted], factor)
    return noise_mw, factors


def _extended(at_db: Array, losses_db: Array, counted: Array) -> Array:
    """Interpolated in the logarithm, and beyond the last point along the last slope."""
    logs = np.log(counted / counted.max())
    slope = np.clip((logs[-1] - logs[-3]) / max(losses_db[-1] - losses_db[-3], 1.0), 0, np.log(10) / 10)
    return np.asarray(np.exp(np.interp(at_db, losses_db, logs) + slope * np.clip(at_db - losses_db[-1], 0, 5)))
