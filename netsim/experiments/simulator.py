"""A network that is built once, and then evaluates any settings on the same random numbers."""

from __future__ import annotations

from collections import Counter
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.common.seeds import Stream, generator
from netsim.engine.timeline import Timeline
from netsim.engine.traffic import snapshot_times_s
from netsim.experiments.evaluation import Evaluation
from netsim.radio import Network
from netsim.scenario import Scenario, ScenarioSource, load_scenario
from netsim.scenario.costs import COSTS
from netsim.uplink import Demand, UplinkModel, build_uplink
from netsim.uplink.seam import Outcomes

MAX_VALUES = 50_000_000
"""Of a batch's settings times its samples, or times the UEs if they are more. Each takes 24 bytes."""
MAX_MAGNITUDE = 1e6
"""Of alpha and P0. Far short of it, every UE already sends all of its power or nothing."""
_PART_SAMPLES = 30_000  # a part stays in the processor's cache, and Ctrl-C is heard between parts


class Simulator:
    """One period of a scenario as a function of the cells' settings, with no controller and no scores.

    Every call meets the snapshots that `netsim.run` draws in its first period, so a setting gives the value that the
    run would measure if no report were lost. `day` replaces `timing.first_period`, and so gives other snapshots on the
    same network. `snapshots` replaces `timing.snapshots`.
    """

    def __init__(
        self, scenario: ScenarioSource = "paper", *, day: int | None = None, snapshots: int | None = None
    ) -> None:
        keys = {"timing.first_period": day, "timing.snapshots": snapshots}
        self.scenario: Scenario = load_scenario(scenario, {key: n for key, n in keys.items() if n is not None})
        if self.scenario.objective.metric in COSTS and self.scenario.uplink.model != "snapshot":
            raise InputError(
                f"objective.metric = {self.scenario.objective.metric}: with {self.scenario.uplink.model}, Simulator "
                "takes rate or sinr, since its samples do not tell how often a UE sent; "
                "use netsim.run or netsim.sweep"
            )
        model = build_uplink(self.scenario)
        self.network: Network = model.network
        moments = map(Timeline(self.scenario, model).at, snapshot_times_s(self.scenario.timing, 1))
        # Events part the period into stretches, each under the model of the network as it then is.
        self._stretches = [(each, [now.demand for now in alike]) for each, alike in groupby(moments, lambda x: x.model)]
        self._samples = sum(sum(map(each.samples_per_snapshot, demands)) for each, demands in self._stretches)
        if self._samples > MAX_VALUES:
            raise InputError(
                f"a period would have {self._samples:,} samples, over the limit of {MAX_VALUES:,}; "
                "lower timing.snapshots or the load"
            )
        rng = self._rng()
        self._replays = [replay for each, demands in self._stretches if (replay := each.replay(demands, rng))]

    def __repr__(self) -> str:
        network, snapshots = self.network, self.scenario.timing.snapshots
        return f"Simulator({len(network.cells)} cells, {len(network.ues)} UEs, {snapshots} snapshots)"

    def evaluate(self, alpha: ArrayLike, p0_dbm: ArrayLike) -> Evaluation:
        """Run the period under these open-loop parameters, which need not lie on the standard's grid.

        Each argument broadcasts to (settings, cells) as in NumPy. A number holds for all cells, a 1-D array has a value
        for each cell, and a 2-D array is a batch with a row for each setting. A batch of settings that are common to
        all cells is therefore a column, such as `p0s_dbm[:, None]`. The offsets of a scenario's `cells.settings` are
        not added.
        """
        cells = len(self.network.cells)
        alphas, p0s_dbm = _checked("alpha", alpha, cells), _checked("p0_dbm", p0_dbm, cells)
        rows = np.empty((2, self._batch_size(alphas, p0s_dbm), cells))
        rows[0], rows[1] = alphas, p0s_dbm
        if self._replays:
            size = max(1, _PART_SAMPLES // max(self._samples, 1))
            pieces = (rows[:, first : first + size] for first in range(0, rows.shape[1], size))
            parts = [_chained([replay(*piece) for replay in self._replays]) for piece in pieces]
        else:
            parts = [self._run(*setting) for setting in rows.swapaxes(0, 1)]
        return Evaluation(parts, self.network, self.scenario.objective, is_batch=2 in (alphas.ndim, p0s_dbm.ndim))

    def p0_gradient(self, alpha: ArrayLike, p0_dbm: ArrayLike) -> Array:
        """The gradient of the objective's natural logarithm with respect to each cell's P0, per dB.

        It needs the flow model, and takes one setting. It holds for the period's expected traffic, of which `evaluate`
        draws a random sample.
        """
        objective, cells = self.scenario.objective, len(self.network.cells)
        if (objective.metric, objective.per) != ("rate", "sample"):
            raise InputError("the gradient needs objective.metric = rate and objective.per = sample")
        given = _checked("alpha", alpha, cells), _checked("p0_dbm", p0_dbm, cells)
        if any(each.ndim == 2 for each in given):
            raise InputError("the gradient takes one setting; give a number, or a value for each cell")
        settings = CellSettings(self.network.cell_names, *(np.full(cells, each, float) for each in given))
        parts = [
            (*model.p0_gradient(settings, demand, objective.fairness), times * model.samples_per_snapshot(demand))
            for model, demands in self._stretches
            for demand, times in Counter(demands).items()
        ]
        means, slopes, files = map(np.array, zip(*parts, strict=True))
        if not (busy := np.isfinite(means)).any():
            return np.zeros(cells)
        relative = means[busy] / fair_mean(means[busy], objective.fairness, files[busy])
        return np.asarray(np.average(slopes[busy], 0, files[busy] * relative ** (1 - objective.fairness)))

    def _batch_size(self, alphas: Array, p0s_dbm: Array) -> int:
        sizes = {len(each) for each in (alphas, p0s_dbm) if each.ndim == 2} - {1}
        if len(sizes) > 1:
            raise InputError(f"alpha has {len(alphas)} settings and p0_dbm has {len(p0s_dbm)}; give as many of each")
        size, widest = max(sizes, default=1), max(self._samples, len(self.network.ues), len(self.network.cells))
        if size > (most := max(MAX_VALUES // widest, 1)):
            raise InputError(
                f"a batch of {size:,} settings would not fit in memory; allowed is up to {most:,} in one call"
            )
        return size

    def _rng(self) -> np.random.Generator:
        return generator(self.scenario.seed, Stream.SNAPSHOTS, self.scenario.timing.first_period)

    def _run(self, alpha: Array, p0_dbm: Array) -> Outcomes:
        settings, rng = CellSettings(self.network.cell_names, alpha, p0_dbm), self._rng()
        return _chained([_advanced(model, demands, settings, rng) for model, demands in self._stretches])


def _advanced(model: UplinkModel, demands: list[Demand], settings: CellSettings, rng: np.random.Generator) -> Outcomes:
    """From rest and snapshot by snapshot, as the engine runs any model."""
    uplink = model.start()
    uplink.apply(settings)
    batches = [batch for demand in demands for batch in uplink.advance(demand, 1, rng)]
    rate_bps, sinr = np.hstack([batch.values() for batch in batches], dtype=float)[:, None]
    columns, cells = [batch.columns() for batch in batches], model.count(batches, fairness=0)
    ue, cell, power_dbm = (np.concatenate([each[name] for each in columns]) for name in ("ue", "cell", "tx_power_dbm"))
    counted = [
        cells["transmissions"],
        cells["transmissions"] * 10 ** (cells["tx_power_dbm"] / 10),
        len(demands) * cells["power_w"] * 1e3,
        len(demands) * cells["cell_rate_bps"],
    ]
    power_mw = 10 ** (power_dbm[None].astype(float) / 10)
    return Outcomes(ue, cell, rate_bps, sinr, power_mw, np.nan_to_num(counted)[:, None])


def _chained(stretches: list[Outcomes]) -> Outcomes:
    """The same settings' outcomes in successive stretches of time, as one."""
    if len(stretches) == 1:
        return stretches[0]
    names = ("ue", "cell", "rate_bps", "sinr", "tx_power_mw")
    samples = {name: np.concatenate([getattr(each, name) for each in stretches], axis=-1) for name in names}
    counted = [each.counted for each in stretches if each.counted is not None]
    return Outcomes(**samples, counted=np.sum(counted, axis=0) if counted else None)


def _checked(name: str, given: ArrayLike, cells: int) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; each needs a value for all {cells} cells") from None
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} = {given!r:.60}: allowed are real numbers")
    fits = values.shape in ((), (cells,)) or (values.ndim == 2 and len(values) and values.shape[1] in (1, cells))
    if not fits:
        raise InputError(
            f"{name} has the shape {values.shape}, but the network has {cells} cells; allowed is a number, ({cells},) "
            f"for a value for each cell, or a batch of (settings, {cells}) or (settings, 1), such as {name}[:, None]"
        )
    if not (allowed := np.abs(values, dtype=float) <= MAX_MAGNITUDE).all():
        place = np.argwhere(~allowed)[0].tolist()
        raise InputError(
            f"{name}{place or ''} = {values[tuple(place)]}: allowed are finite numbers within ±{MAX_MAGNITUDE:,.0f}"
        )
    return values
