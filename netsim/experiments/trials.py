"""One setting on the scoring snapshots, by the engine's own power control: for what the sweep's kernel cannot do."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from controllers import Setting
from netsim.engine.power import PowerControl
from netsim.experiments.surfaces import BATCH_SNAPSHOTS, scoring_rng
from netsim.fairness import fair_mean
from netsim.scenario import Scenario
from netsim.uplink import Samples, UplinkModel

_BATCH_SAMPLES = 200_000


class Trials:
    """Every setting meets the same snapshots, which under open loop are those of the sweep."""

    def __init__(self, scenario: Scenario, model: UplinkModel, cluster_of_cell: NDArray[np.intp]) -> None:
        self._scenario, self._model, self._cluster_of_cell = scenario, model, cluster_of_cell

    def samples(self, setting: Setting, load: int, count: int) -> Iterator[Samples]:
        """Under closed loop, in episodes: CL starts at 0, the warm-up passes unscored, and a period or more counts."""
        scenario, warm_up = self._scenario, self._scenario.objective.warm_up_snapshots
        episode = BATCH_SNAPSHOTS if scenario.uplink.closed_loop == "off" else max(scenario.timing.snapshots, warm_up)
        for done in range(0, count, episode):
            rng = scoring_rng(scenario, load, done // episode)
            control = PowerControl(self._model, self._cluster_of_cell)
            control.apply(setting)
            for _ in self._transmitted(control, load, warm_up, rng):
                pass
            yield from self._transmitted(control, load, min(episode, count - done), rng)

    def value(self, setting: Setting, load: int, count: int) -> dict[str, float]:
        """The fair mean of each metric."""
        fairness, pooled, done = self._scenario.objective.fairness, np.ones(2), 0
        waiting: list[NDArray] = []
        left = count * self._model.samples_per_snapshot(load)
        for batch in self.samples(setting, load, count):
            active = batch.ue >= 0
            waiting.append(np.stack([batch.rate_bps[active], batch.sinr[active]]))
            left -= waiting[-1].shape[1]
            if not left or len(waiting) * waiting[0].shape[1] >= _BATCH_SAMPLES // 2:
                values, waiting = np.hstack(waiting), []
                pooled = fair_mean([pooled, fair_mean(values, fairness, axis=1)], fairness, [[done], [values.shape[1]]])
                done += values.shape[1]
        return dict(zip(("rate", "sinr"), pooled.tolist(), strict=True))

    def _transmitted(self, control: PowerControl, load: int, count: int, rng: np.random.Generator) -> Iterator[Samples]:
        size = max(1, _BATCH_SAMPLES // (load * len(self._cluster_of_cell)))
        for done in range(0, count, size):
            yield from control.transmit(self._model.draw(load, min(size, count - done), rng))
