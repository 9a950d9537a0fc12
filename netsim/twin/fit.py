"""Several twins of one network, fitted to its plan and its counters and weighted by how well they meet them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.cells.patterns import places_in
from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.common.seeds import Stream, generator
from netsim.radio.network import Cells
from netsim.twin import trust
from netsim.twin.estimation import Estimate, Job, estimate
from netsim.twin.geometry import Geometry, drop_users
from netsim.twin.hypotheses import KINDS
from netsim.twin.member import Outcome, Twin, centred
from netsim.twin.readings import (
    LOG_RATE,
    LOSSES,
    MEAN_RATE,
    USE,
    VOLUME,
    Condition,
    Measured,
    Rows,
    known_mean,
    known_median,
    stacked,
)
from netsim.twin.trust import Check

__all__ = ["Check", "Measured", "Outcome", "Twin", "Twins", "fit_twins"]

MOST_TRIALS = 6
"""Of more, the latest are fitted, and the two that lie farthest from the start."""
_DECOYS, _LEAST_WEIGHT = 3, 0.02
_MANY_CELLS = 1000
"""So many average out one decoy's luck, and more decoys would take as long as the fit."""
_TEMPER = 0.1
"""No twin is the truth. Misfits are told apart in units of this share of the least."""


@dataclass(frozen=True, eq=False)
class Twins:
    names: Sequence[str]
    """The cells of the first table of settings, in its order, which all arrays by cell follow."""
    members: Sequence[Twin]
    weights: Array
    trusted: bool
    verdict: str
    unmatched: dict[str, list[str]]
    """Cells by what is amiss with them, such as "not in the plan". A kind without cells is left out."""
    most_helpful: str
    """The missing counter that would help most, in words; empty if none is missing."""
    checks: dict[str, Check]
    """For `rate_bps`, `prb_use`, `interference_dbm`, `power_limited_share` and `sinr_db`, where they are counted."""
    start: CellSettings

    def offsets_db(self, setting: Mapping[str, float], movable: ArrayLike = True, kept: ArrayLike = 0.0) -> Array:
        """Each cell's best offset to the P0 of a common setting, shrunk as far as the twins disagree on it.

        A cell that is not `movable` is taken to stay as it was at the start. It gets 0, as does one without points.
        The offsets also help each cell that would fall under `kept`, a share of its rate at the start.
        """
        free = np.broadcast_to(np.asarray(movable, bool), len(self.names))
        alpha = np.where(free, setting["alpha"], self.start.alpha)
        p0_dbm = np.where(free, setting["p0_dbm"], self.start.p0_dbm)
        asked = np.flatnonzero(self.weights >= _LEAST_WEIGHT).tolist()
        each_db = np.array(
            [self.members[at].best_offsets_db(alpha, p0_dbm, free, self._floor_logs(at, kept)) for at in asked]
        )
        mean_db, square_db = (np.average(each_db**power, 0, self.weights[asked]) for power in (1, 2))
        has_points = np.isin(np.arange(len(free)), self.members[0].links.cell)
        return centred(mean_db**3 / np.maximum(square_db, 1e-12), free & has_points)

    def _floor_logs(self, member: int, kept: ArrayLike) -> Array | None:
        if not np.any(kept):
            return None
        at_start = self.members[member].predict(self.start.alpha[None], self.start.p0_dbm[None]).cell_logs[0]
        return np.asarray(at_start + np.log(np.maximum(kept, 1e-9)))


def fit_twins(
    plan: Cells,
    measured: Sequence[Measured],
    *,
    fairness: float = 1.0,
    seed: int = 0,
    prbs: int | None = None,
    map: Callable[[Callable[[Job], Estimate], Sequence[Job]], Iterable[Any]] = map,
    progress: Progress = silent,
) -> Twins:
    """The first of `measured` is the start, and the others are trials of other settings. `map` must keep the order.

    Raises:
        InputError: No cell with traffic is in the plan, the settings and the counters alike.
    """
    if not measured:
        raise InputError("twins need the counters of at least one period")
    if prbs is not None and not 1 <= prbs <= 275:
        raise InputError(f"prbs = {prbs}: allowed is 1 to 275")
    start, stage = measured[0].settings, "Fitting twins"
    progress(stage, 0, len(KINDS) + 1)
    rows, in_plan = Rows(measured[0], start), places_in(start.names, list(plan.name))
    matched = (in_plan >= 0) & np.isin(np.arange(len(start)), rows.place)
    if not rows.load[matched[rows.place]].any():
        sources = {"plan": list(plan.name), "settings": start.names, "counters": measured[0].counters.names}
        firsts = ", ".join(f"{names[0]!r:.60} in the {source}" for source, names in sources.items() if len(names))
        raise InputError(f"no cell with traffic is in the plan, the settings and the counters; names are like {firsts}")
    geometry = drop_users(plan, in_plan, generator(seed, Stream.NETWORK))
    job = _job(rows, [Rows(each, start) for each in _trials(measured)], geometry, prbs)
    decoys = [_decoy(plan, in_plan, seed, at) for at in range(_DECOYS if matched.sum() < _MANY_CELLS else 1)]
    plan_score = trust.plan_score(rows, geometry, decoys)
    progress(stage, 1, len(KINDS) + 1)
    estimates: list[Estimate] = []
    for each in map(estimate, [replace(job, kind=kind) for kind in KINDS]):
        estimates.append(each)
        progress(stage, len(estimates) + 1, len(KINDS) + 1)
    misfits = np.array([each.misfit for each in estimates])
    weights = softmax(-misfits / max(_TEMPER * misfits.min(), 1))
    modelled = _modelled(estimates, weights, geometry.cells, len(start))
    held_out = job.conditions[-1].values if len(job.conditions) > job.fitted else {}
    checks = trust.checks(held_out, {name: values[-1] for name, values in modelled.items()})
    evidence = trust.Evidence(
        float(matched.mean()),
        known_median(known_mean(stacked(job.conditions[: job.levels], USE))),
        checks[trust.RATE].error if trust.RATE in checks else np.nan,
        *_trial_error_and_effect(job, modelled),
        plan_score,
        len(rows.starts_s),
        job.losses is not None,
    )
    members = [replace(each.twin, loads=_loads(rows), fairness=fairness) for each in estimates]
    helpful = trust.most_helpful({*job.conditions[0].values, *[LOSSES] * bool(job.losses)})
    unmatched = _unmatched(plan, measured[0], rows, in_plan)
    return Twins(start.names, members, weights, *trust.judge(evidence), unmatched, helpful, checks, start)


def _trials(measured: Sequence[Measured]) -> list[Measured]:
    trials = [each for each in measured[1:] if len(each.counters)]
    # What a UE at a usual path loss asks for.
    first, *asked_dbm = (np.mean(each.settings.p0_dbm + 110 * each.settings.alpha) for each in (measured[0], *trials))
    farthest = np.argsort(-np.abs(np.subtract(asked_dbm, first)), kind="stable")[:2].tolist()
    return [trials[at] for at in sorted(list(dict.fromkeys([*farthest, *range(len(trials))[::-1]]))[:MOST_TRIALS])]


def _job(rows: Rows, trials: Sequence[Rows], geometry: Geometry, prbs: int | None) -> Job:
    held = rows.held_out()
    levels = [rows.condition(periods) for periods in rows.by_load(~held)]
    tried = [each.busier(np.ones(len(each.starts_s), bool)) for each in trials if len(each.place)]
    conditions = [*levels, *tried, *([rows.busier(held)] if held.any() else [])]
    if not any(name in levels[-1].values for name in (LOG_RATE, MEAN_RATE)):
        raise InputError("the counters have no uplink rate above 0, which twins need")
    has_volume = bool((stacked(levels, VOLUME) > 0).any())
    volumes = _volumes(conditions, len(levels), len(tried), VOLUME if has_volume else USE, geometry.cells)
    losses = rows.losses()
    losses = losses and (losses[0][geometry.cells], losses[1])
    fitted = len(levels) + len(tried)
    return Job(KINDS[0], geometry, losses, conditions, volumes, len(levels), fitted, 0.5 if has_volume else 1.0, prbs)


def _volumes(conditions: Sequence[Condition], levels: int, trials: int, name: str, cells: NDArray) -> Array:
    """A gap is filled with the cell's usual traffic, or the median cell's, at the condition's level of load."""
    volumes = stacked(conditions, name)[:, cells]
    if name == USE:  # which a trial changes by itself
        volumes[levels : levels + trials] = np.nan
    usual = known_mean(volumes[:levels][-2:])
    usual = np.where(np.isfinite(usual), usual, known_median(usual, 1.0))
    least = 1e-4 * usual.mean() or 1.0
    factors = np.array([known_median(each / np.maximum(usual, least), 1.0) for each in volumes])
    return np.maximum(np.where(np.isfinite(volumes), volumes, factors[:, None] * usual), least)


def _decoy(plan: Cells, in_plan: NDArray[np.intp], seed: int, number: int) -> Geometry:
    rng = generator(seed, Stream.NETWORK, number)
    return drop_users(replace(plan, azimuth_deg=rng.permutation(plan.azimuth_deg)), in_plan, rng)


def _modelled(estimates: Sequence[Estimate], weights: Array, cells: NDArray, count: int) -> dict[str, Array]:
    """The twins' weighted mean of each counter, by condition and name."""
    found = {}
    for name, first in estimates[0].modelled.items():
        found[name] = np.full((len(first), count), np.nan)
        found[name][:, cells] = np.average([each.modelled[name] for each in estimates], 0, weights)
    return found


def _trial_error_and_effect(job: Job, modelled: Mapping[str, Array]) -> tuple[float, float]:
    name = LOG_RATE if LOG_RATE in job.conditions[job.levels - 1].values else MEAN_RATE

    def rms_change(logs: Array) -> float:
        logs = logs[:, job.geometry.cells]
        changes = known_mean(logs[job.levels : job.fitted] - known_mean(logs[: job.levels][-2:]), 1, job.volumes[0])
        return float(np.sqrt(known_mean(changes**2)))

    measured = stacked(job.conditions, name)
    return rms_change(measured - modelled[name]), rms_change(measured)


def _loads(rows: Rows) -> tuple[float, ...]:
    """Two loads with the mean and the deviation of those that uploads meet."""
    load = np.bincount(rows.period, rows.load) / np.bincount(rows.period)
    spread = min(float(np.sqrt(np.average((load / np.average(load, weights=load) - 1) ** 2, weights=load))), 0.7)
    return (1 - spread, 1 + spread) if spread > 0.05 else (1.0,)


def _unmatched(plan: Cells, first: Measured, rows: Rows, in_plan: NDArray[np.intp]) -> dict[str, list[str]]:
    names, counted = first.settings.names, first.counters.names
    amiss = {
        "not in the plan": (names, in_plan < 0),
        "not in the counters": (names, ~np.isin(np.arange(len(names)), rows.place)),
        "in the plan, but without a setting": (list(plan.name), ~np.isin(np.arange(len(plan)), in_plan)),
        "in the counters, but without a setting": (counted, places_in(counted, names) < 0),
    }
    return {why: [each[at] for at in np.flatnonzero(bad).tolist()] for why, (each, bad) in amiss.items() if bad.any()}
