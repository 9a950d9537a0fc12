"""One fitted twin, and what it expects of other settings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.space import Array
from netsim.common.fairness import fair_mean
from netsim.twin.geometry import POINTS
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowPhysics, p0_gradient, solve
from netsim.uplink.seam import LEAST_RATE_BPS

MOST_OFFSET_DB = 6.0
_TOLERANCE, _BLOCK_POINTS = 1e-2, 200_000
_ASCENTS, _FIRST_STEP_DB = 14, 1.5
_OFFSET_COST = 1e-3
"""An offset of x dB must gain so much times x² in the logarithm of its cell's rate, since the twin is not exact."""
_SHORTFALL_WEIGHT = 25.0
"""A cell that lies 10% under its floor counts for two and a half average cells more."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """Natural logarithms of rates in bit/s. A dropped upload counts as `LEAST_RATE_BPS`."""

    log_mean: Array
    """The uploads' fair mean, by setting."""
    log_p5: Array
    cell_logs: Array
    """The fair mean by setting and cell; NaN for a cell that the twin lacks."""


@dataclass(frozen=True, eq=False)
class Twin:
    """Its cells are those of `Twins.names`. One that the plan lacks has no points, and every other has `POINTS`."""

    label: str
    links: FlowLinks
    physics: FlowPhysics
    offered_bps: Array
    """By point, at the load that the average upload meets."""
    noise_mw: Array
    """By cell and on one PRB, with outside interference."""
    x_m: Array
    y_m: Array
    loads: tuple[float, ...] = (1.0,)
    """Factors on the traffic that stand for the usual day, each for as many uploads."""
    fairness: float = 1.0

    def predict(self, alpha: ArrayLike, p0_dbm: ArrayLike) -> Outcome:
        """For arrays that broadcast to (settings, cells)."""
        alphas, p0s, _ = np.broadcast_arrays(alpha, p0_dbm, np.empty((1, self.links.cells)))
        size = max(_BLOCK_POINTS // len(self.offered_bps), 1)
        parts = [self._outcome(alphas[at : at + size], p0s[at : at + size]) for at in range(0, len(p0s) or 1, size)]
        return Outcome(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def best_offsets_db(
        self, alpha: Array, p0_dbm: Array, movable: NDArray[np.bool_], floor_logs: Array | None = None
    ) -> Array:
        """By ascent along the sign of the gradient, with a step for each cell that halves where the sign turns.

        A cell counts the more, the further its `Outcome.cell_logs` lies under its `floor_logs`.
        """
        share = np.bincount(self.links.cell, self.offered_bps, self.links.cells) / self.offered_bps.sum()
        physics, free = replace(self.physics, tolerance=_TOLERANCE / 10), movable & (share > 0)
        offsets_db, signs, steps_db = np.zeros(len(share)), np.zeros(len(share)), np.full(len(share), _FIRST_STEP_DB)
        for _ in range(_ASCENTS if free.any() else 0):
            network = self.links, physics, alpha, p0_dbm + offsets_db, self.offered_bps, self.noise_mw
            weights = 1.0 if floor_logs is None else self._weights(alpha, p0_dbm + offsets_db, floor_logs, share)
            slope = p0_gradient(*network, fairness=min(self.fairness, 20), cell_weights=weights)
            slope -= _OFFSET_COST * (share + share[free].mean()) * offsets_db
            # What all cells would gain together is the business of the common setting.
            slope -= share * slope[free].sum() / share[free].sum()
            steps_db[np.sign(slope) * signs < 0] /= 2
            signs = np.sign(slope) * free
            offsets_db = centred(offsets_db + signs * steps_db, free)
        return offsets_db

    def _weights(self, alpha: Array, p0_dbm: Array, floor_logs: Array, share: Array) -> Array:
        shortfall = np.nan_to_num(floor_logs - self.predict(alpha[None], p0_dbm[None]).cell_logs[0]).clip(0, 1)
        return np.asarray(1 + _SHORTFALL_WEIGHT * shortfall * share[share > 0].mean() / np.where(share > 0, share, 1))

    def _outcome(self, alphas: Array, p0s: Array) -> tuple[Array, Array, Array]:
        rates, dropped = np.empty((2, len(p0s), len(self.loads), len(self.offered_bps)))
        physics = replace(self.physics, tolerance=_TOLERANCE)
        for level, load in enumerate(self.loads):
            offered_bps = load * self.offered_bps
            for at, setting in enumerate(zip(alphas, p0s, strict=True)):
                state = solve(self.links, physics, *setting, offered_bps, self.noise_mw)
                rates[at, level], dropped[at, level] = state.rate_bps, state.dropped_share
        rates = np.maximum(rates, LEAST_RATE_BPS)
        by_cell = len(p0s), len(self.loads), len(self.offered_bps) // POINTS, POINTS
        kept = 1 - dropped.reshape(by_cell)
        done_bps = fair_mean(fair_mean(rates.reshape(by_cell), self.fairness, kept, 3), self.fairness, kept.sum(3), 1)
        done = kept.mean(axis=(1, 3))
        cell_bps = fair_mean([done_bps, np.full_like(done, LEAST_RATE_BPS)], self.fairness, [done, 1 - done])
        cell_logs = np.full((len(p0s), self.links.cells), np.nan)
        cell_logs[:, self.links.cell[::POINTS]] = np.log(cell_bps)
        mean_bps = fair_mean(cell_bps, self.fairness, self.offered_bps[::POINTS], axis=1)
        shares = self.offered_bps / (self.offered_bps.sum() * len(self.loads))
        flat = len(p0s), len(self.loads) * len(shares)
        return np.log(mean_bps), _log_p5(rates.reshape(flat), ((1 - dropped) * shares).reshape(flat)), cell_logs


def centred(offsets_db: Array, free: NDArray[np.bool_]) -> Array:
    """With a median of 0 among the free cells, within the bounds, and 0 elsewhere."""
    middle_db = np.median(offsets_db[free]) if free.any() else 0.0
    return np.where(free, np.clip(offsets_db - middle_db, -MOST_OFFSET_DB, MOST_OFFSET_DB), 0.0)


def _log_p5(rates_bps: Array, shares: Array) -> Array:
    """Of each row. What its shares lack of 1 was dropped."""
    order, dropped = rates_bps.argsort(axis=1), 1 - shares.sum(axis=1, keepdims=True)
    below = dropped + np.take_along_axis(shares, order, 1).cumsum(axis=1)
    point = np.take_along_axis(order, (below < 0.05).sum(axis=1, keepdims=True), 1)
    return np.asarray(np.log(np.where(dropped < 0.05, np.take_along_axis(rates_bps, point, 1), LEAST_RATE_BPS))[:, 0])
