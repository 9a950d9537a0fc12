"""All that a library keeps of one network: its objective at several r, and what its cells would report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from controllers.space import Array
from netsim.cells import pooling
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.common.progress import silent
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.settings import GRID
from netsim.truth.coarse import coarse_surface
from netsim.truth.sweeps import SweepJob, all_at_once, common_settings
from netsim.truth.values import Truth
from netsim.truth.workers import Workers

_SAMPLES_A_CELL = 64  # behind the counters of a snapshot network, which vary far less than its objective
_STRIDE = 3  # steps of P0 between the settings at which those are counted
_FAINTEST_DBM = -145  # on a PRB, from the median UE: so far under the noise that only proportions are left
_FOLLOW_POWER = ("sinr_db", "tx_power_dbm")


@dataclass(frozen=True, eq=False)
class LibraryEntry:
    """Tables have a column for each of `GRID.points`."""

    ue_bps: Array
    """The fair mean of the UEs' bitrates, with a row for each r."""
    cell_bps: Array
    """The fair mean of the cells' DRB.UEThpUl, each cell counting once, with a row for each r."""
    signals: dict[str, Array]
    kind: str


def library_entry(scenario: Scenario, fairness: Sequence[float], signals: Sequence[str]) -> LibraryEntry:
    """On one thread. Every setting meets the same draws. The scenario's metric, `per` and constraints play no part."""
    plain = {"objective.metric": "rate", "objective.per": "sample", "objective.constraints": []}
    truth = Truth(load_scenario(scenario, plain), Workers(1))
    sampler = _Sampler(truth, fairness, signals)
    tables = _by_sweep(sampler) if truth.scoring.method == "all-at-once" else _by_search(sampler)
    if not all(np.isfinite(table).all() for table in tables.values()):
        raise InputError(
            f"too few files end in {scenario.name}; raise objective.scoring_snapshots or traffic.files_per_s"
        )
    ue_bps, cell_bps = (np.array([tables[_name(who, r)] for r in fairness]) for who in ("ue", "cell"))
    found = {name: tables[name] + sampler.power_dbm * (name in _FOLLOW_POWER) for name in signals}
    for name in {"prb_use", "power_limited_share"} & set(found):
        found[name] = found[name].clip(0, 1)
    if "active_ues" in found:
        found["active_ues"] = np.exp(found["active_ues"])
    return LibraryEntry(
        np.maximum(ue_bps, sampler.least_bps), np.maximum(cell_bps, sampler.least_bps), found, _kind(truth)
    )


class _Sampler:
    """Runs one setting, and gives its figures in forms that interpolate well and level off at low power."""

    def __init__(self, truth: Truth, fairness: Sequence[float], signals: Sequence[str]) -> None:
        self.truth, self.fairness, self._signals = truth, sorted({0, *fairness}), signals
        self.least_bps = truth.scoring.least_rate_bps
        self.loss_db, uplink = truth.model.network.coupling_loss_db, truth.scenario.uplink
        asked_dbm = GRID.points[:, 1:] + GRID.points[:, :1] * np.percentile(self.loss_db, np.arange(5, 100, 10))
        self.power_dbm = np.minimum(asked_dbm, uplink.max_power_dbm - 10 * math.log10(uplink.prbs)).mean(axis=1)
        """Roughly what UEs send on a PRB at each setting."""

    def figures(self, row: int, snapshots: int) -> dict[str, float]:
        evaluator, demands = self.truth.evaluator, self.truth.demands()
        counts = {demand: math.ceil(snapshots * times / demands.total()) for demand, times in demands.items()}
        settings = common_settings(evaluator.model.network, row)
        batches = [batch for demand in counts for batch in evaluator.batches(settings, demand, counts[demand])]
        counters = evaluator.model.table(evaluator.model.count(batches, self.truth.scenario.objective.fairness))
        signals = pooling.signals(counters)
        found = {name: signals[name] - self.power_dbm[row] * (name in _FOLLOW_POWER) for name in self._signals}
        if "active_ues" in found:
            found["active_ues"] = math.log(max(found["active_ues"], 1e-6))
        cells_bps = counters["ue_thp_bps" if "ue_thp_bps" in counters else "throughput_bps"]
        rates_bps = {"ue": np.concatenate([batch.values()[0] for batch in batches]), "cell": cells_bps}
        for who, rates in rates_bps.items():
            counted = np.maximum(rates[np.isfinite(rates)].astype(float), self.least_bps)
            found |= {_name(who, r): float(fair_mean(counted, r)) if len(counted) else np.nan for r in self.fairness}
        return found | {"rate": pooling.fair_means(counters, self.truth.scenario.objective.fairness)["rate"]}


def _by_search(sampler: _Sampler) -> dict[str, Array]:
    """Every figure comes from the settings that one coarse search simulates."""

    def simulate(rows: list[int]) -> list[dict[str, float]]:
        return [sampler.figures(row, sampler.truth.snapshots) for row in rows]

    return coarse_surface(sampler.truth.scenario, sampler.loss_db, simulate).figures


def _by_sweep(sampler: _Sampler) -> dict[str, Array]:
    """The UEs' fair means are swept. The cells' follow from their ratio to the mean bitrate on fewer snapshots."""
    truth, lines = sampler.truth, []
    snapshots = min(truth.snapshots, math.ceil(_SAMPLES_A_CELL / min(truth.demands()).peak))
    cells, mean = [_name("cell", r) for r in sampler.fairness], _name("ue", 0)
    for row, alpha in enumerate(GRID.axes[0]):
        steps = _counted_steps(alpha, sampler.loss_db, truth.scenario.uplink.max_power_dbm)
        known = [sampler.figures(row * GRID.shape[1] + step, snapshots) for step in steps]
        names = list(known[0])
        values = [[each[name] / (each[mean] if name in cells else 1) for name in names] for each in known]
        lines.append(PchipInterpolator(steps, values)(np.arange(GRID.shape[1]).clip(steps[0], steps[-1])))
    tables = dict(zip(names, np.concatenate(lines).T, strict=True))
    tables |= {_name("ue", r): _swept_bps(truth, r) for r in sampler.fairness}
    return tables | {name: tables[name] * tables[mean] for name in cells}


def _counted_steps(alpha: float, loss_db: Array, max_power_dbm: float) -> list[int]:
    """At least two steps of P0, from where noise rules to where every UE is at full power on a single PRB."""
    ends_dbm = _FAINTEST_DBM + (1 - alpha) * np.median(loss_db), max_power_dbm - alpha * loss_db.min()
    first, last = np.searchsorted(GRID.axes[1], ends_dbm).clip(1, GRID.shape[1] - 1).tolist()
    return [*range(min(first, last - 1), last, _STRIDE), last]


def _swept_bps(truth: Truth, fairness: float) -> Array:
    scenario, demands = load_scenario(truth.scenario, {"objective.fairness": fairness}), truth.demands()
    means = [
        all_at_once(SweepJob(scenario, demand, truth.snapshots), "rate", truth.model, truth.workers, silent)
        for demand in demands
    ]
    return fair_mean(
        means, fairness, [[times * truth.model.samples_per_snapshot(demand)] for demand, times in demands.items()]
    )


def _name(who: str, fairness: float) -> str:
    return f"{who}_{float(fairness)}_bps"


def _kind(truth: Truth) -> str:
    uplink, traffic = truth.scenario.uplink, truth.scenario.traffic
    return f"{uplink.model} {traffic.model} {uplink.allocation} {truth.model.scheduler}".strip()
