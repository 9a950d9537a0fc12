"""The sweep as vectorised NumPy in float32, for networks that keep all links and fill every slot."""

import numpy as np
from numpy.typing import NDArray

from netsim.scenario.settings import GRID
from netsim.uplink.snapshots import SnapshotModel
from netsim.uplink.snapshots.draws import Snapshots
from netsim.uplink.snapshots.physics import ROUNDING_SLACK, Float32s, Ints

SETTINGS_AT_ONCE = 12  # so that the table of all pairs of UEs stays in the cache


class NumpyModel:
    def __init__(self, model: SnapshotModel) -> None:
        self.network, self.prbs, self.prb_hz = model.network, model.config.prbs, model.links.curve.prb_hz
        self.snr = 10 ** (self.network.gain_db() / 10) * np.float32(model.links.snr_per_gain)
        """By (ue, cell, beam), with all of Pcmax in one PRB."""
        alpha, p0_dbm = GRID.points.T
        power_db = p0_dbm + np.outer(self.network.coupling_loss_db, alpha) - model.config.max_power_dbm
        self.power = (10 ** (np.minimum(power_db, 0) / 10)).astype(np.float32)

    def sweep(self, drawn: Snapshots) -> NDArray:
        """The geometric mean of the bitrates, shape (snapshots, settings)."""
        return np.array([self._snapshot(*each) for each in zip(drawn.active, drawn.offsets, strict=True)])

    def _snapshot(self, active: Ints, offsets: Float32s) -> NDArray:
        ues, cell = active.ravel(), self.network.serving_cell[active.ravel()]
        snr = self.snr[ues, cell[:, None], self.network.serving_beam[ues, None]]  # (receiver, sender)
        cross, power = snr * (cell[:, None] != cell), np.ascontiguousarray(self.power[ues].T)
        high, width = (each.reshape(power.shape) for each in self._allocate(power.reshape(-1, *active.shape), offsets))
        low, heard = high - width, np.empty_like(power)
        for first in range(0, GRID.size, SETTINGS_AT_ONCE):
            part = slice(first, first + SETTINGS_AT_ONCE)
            shared = np.minimum(high[part, :, None], high[part, None])
            shared -= np.maximum(low[part, :, None], low[part, None])
            np.maximum(shared, 0, out=shared)
            shared *= cross
            heard[part] = (shared @ power[part, :, None])[..., 0]
        sinr = power * snr.diagonal() / (1 + heard / width)
        return np.asarray(np.exp(np.log(width * np.log1p(sinr)).mean(axis=1)) * self.prb_hz / np.log(2))

    def _allocate(self, power: Float32s, offsets: Float32s) -> tuple[NDArray, NDArray]:
        """The upper edges and widths of a max-min fair share of the PRBs, each of shape (settings, cells, K)."""
        limit = np.clip(np.floor(ROUNDING_SLACK / power), 1, self.prbs)
        ordered, sharers = np.sort(limit), np.arange(power.shape[-1], 0, -1, dtype=np.float32)
        level = np.floor((self.prbs - ordered.cumsum(-1) + ordered) / sharers).max(-1, keepdims=True)
        width, wants = np.minimum(limit, level), limit > level
        width += wants & (wants.cumsum(-1) <= self.prbs - width.sum(-1, keepdims=True))
        left = self.prbs - width.sum(-1, keepdims=True)
        return np.minimum(np.floor(offsets[:, None] * (left + 1)), left) + width.cumsum(-1), width
