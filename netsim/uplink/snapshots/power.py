"""The UEs' power: the open loop of their cell's setting, plus the closed-loop term CL (TS 38.213 7.1.1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.uplink.budget import TPC_STEPS_DB
from netsim.uplink.demand import Demand
from netsim.uplink.snapshots.draws import Snapshots
from netsim.uplink.snapshots.evaluator import SnapshotEvaluator
from netsim.uplink.snapshots.samples import LazySamples, Samples


def commanded_db(mode: str, correction_db: Array, shortfall_db: Array, at_pcmax: NDArray[np.bool_]) -> Array:
    """CL after the one TPC command that best makes up each UE's shortfall of SINR; a tie goes to the lower step."""
    steps_db = TPC_STEPS_DB[mode]
    borders_db = (steps_db[1:] + steps_db[:-1]) / 2
    if mode == "absolute":
        return np.asarray(steps_db[borders_db.searchsorted(correction_db + shortfall_db)])
    step_db = steps_db[borders_db.searchsorted(shortfall_db)]
    return correction_db + np.where(at_pcmax & (step_db > 0), 0, step_db)


class PowerControl:
    """The state of every UE's power control. The engine and the true values both transmit through it."""

    def __init__(self, model: SnapshotEvaluator) -> None:
        self._model, self._cell = model, model.network.serving_cell
        self._alpha = self._p0_dbm = np.full(len(self._cell), np.nan)
        self._power = np.empty(0, np.float32)
        self.correction_db = np.zeros(len(self._cell))
        """CL, by UE."""

    def apply(self, settings: CellSettings) -> None:
        """Provision each cell's setting. CL restarts at 0 wherever it is a change."""
        alpha, p0_dbm = settings.alpha[self._cell], settings.p0_dbm[self._cell]
        self.correction_db[(alpha != self._alpha) | (p0_dbm != self._p0_dbm)] = 0
        self._alpha, self._p0_dbm = alpha, p0_dbm
        self._update()

    def advance(self, demand: Demand, snapshots: int, rng: np.random.Generator) -> Sequence[Samples | LazySamples]:
        demand.check(self._model.network, self._model.config.prbs)
        drawn = self._model.draw(demand.loads, snapshots, rng)
        if self._model.far and self._model.config.closed_loop == "off":
            return [LazySamples(partial(self._model.evaluate, self._power, drawn))]
        return self.transmit(drawn)

    def transmit(self, drawn: Snapshots) -> list[Samples]:
        """The samples of these snapshots, in batches. Under closed loop, commands follow each snapshot."""
        if self._model.config.closed_loop == "off":
            return [self._model.evaluate(self._power, drawn)]
        return [
            self._closed_loop_step(replace(drawn, active=active, offsets=offsets))
            for active, offsets in zip(drawn.active[:, None], drawn.offsets[:, None], strict=True)
        ]

    def _closed_loop_step(self, snapshot: Snapshots) -> Samples:
        config, samples = self._model.config, self._model.evaluate(self._power, snapshot)
        active = samples.ue >= 0
        ues, shortfall_db = samples.ue[active], config.target_sinr_db - 10 * np.log10(samples.sinr[active], dtype=float)
        fewest_prbs = np.minimum(samples.prbs[active], self._model.links.min_prb_limit[ues])
        at_pcmax = self._power[ues] * fewest_prbs >= 1  # short of that, a UE can still gain SINR by taking fewer PRBs
        self.correction_db[ues] = commanded_db(config.closed_loop, self.correction_db[ues], shortfall_db, at_pcmax)
        self._update()
        return samples

    def _update(self) -> None:
        self._power = self._model.power(self._alpha, self._p0_dbm + self.correction_db)
