"""The fit of one twin. Rounds of two steps alternate: cells take their own figures from their counters, and then
Levenberg-Marquardt moves the few numbers that all cells share.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.space import Array
from netsim.cells.histograms import Edges
from netsim.twin import calibration, counting
from netsim.twin.counting import Counters
from netsim.twin.geometry import POINTS, Geometry
from netsim.twin.hypotheses import COUNTING, Kind, Numbers
from netsim.twin.member import Twin
from netsim.twin.readings import LEVEL, USE, Condition, known_mean, known_median, stacked
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowState, solve

_ROUNDS, _NUDGE, _LONGEST_STEP = 7, 0.03, 1.5
"""The last two are in deviations of a number's prior."""
_USUAL_USE, _FIRST_LOAD_BPS = 0.2, 5e5
_LEVEL_ERRORS = 0.04, 0.15
"""Relative, at the start and in a trial, where the twin's own faults come in."""
_UNCOUNTED_LOSS_SD_DB = 10.0


@dataclass(frozen=True, eq=False)
class Job:
    """The conditions are the start's levels of load, then the trials, and then any that is only to be foretold."""

    kind: Kind
    geometry: Geometry
    losses: tuple[Array, Edges] | None
    conditions: Sequence[Condition]
    volumes: Array
    """By condition and cell with points, in any unit and without gaps."""
    levels: int
    fitted: int
    trust_in_use: float
    """How far a cell's traffic follows its PRB use rather than its volume, from 0 to 1."""
    prbs: int | None


@dataclass(frozen=True, eq=False)
class Estimate:
    twin: Twin
    """Its traffic is that of the start's levels of load, weighted by their uploads."""
    misfit: float
    """The negative logarithm of the posterior density, but for a constant."""
    modelled: Counters
    """By condition and cell with points."""


def estimate(job: Job) -> Estimate:
    fit = _Fit(job)
    for _ in range(3):
        fit.match_load()
        fit.calibrate()
    for turn in range(_ROUNDS):
        if turn == _ROUNDS - 1:
            fit.hold_whole_prbs()
        fit.step()
        fit.calibrate(traffic=turn >= 2)
    return fit.result()


class _Fit:
    def __init__(self, job: Job) -> None:
        self.job, self.cells, self.priors = job, job.geometry.cells, job.kind.priors()
        self.count = job.geometry.coupling.shape[1]
        if job.losses is None:
            self.priors["loss_bias_db"] = 0.0, _UNCOUNTED_LOSS_SD_DB
        if job.prbs:
            self.priors["log_prbs"] = math.log(job.prbs), 0.0
        self.numbers = {name: mean for name, (mean, _) in self.priors.items()}
        self.free = [name for name, (_, sd) in self.priors.items() if sd]
        found = {name: stacked(job.conditions[: job.fitted], name)[:, self.cells] for name in counting.ERRORS}
        self.measured = {name: values for name, values in found.items() if np.isfinite(values).any()}
        self.bps_per_volume = np.full(len(self.cells), _FIRST_LOAD_BPS / job.volumes.mean())
        self.own_traffic, self.damping = np.ones(len(self.cells)), 1.0
        self.noise_mw, self.hearing = np.full(self.count, calibration.USUAL_NOISE_MW), np.ones(self.count)
        self.loss_db = job.geometry.loss_db.reshape(-1, POINTS)
        if job.losses:
            self.loss_db = calibration.path_losses_db(*job.losses, self.loss_db)
        self.links = self._links(0.0)
        self.states: Sequence[FlowState] = self._solve(self.numbers, job.fitted, ())

    def match_load(self) -> None:
        """Volumes have no unit, so the PRB use sets the scale of the traffic."""
        use = counting.by_point(self.states, "prb_share").sum(axis=2)
        wanted = self.measured.get(USE, np.full(use.shape, _USUAL_USE)).clip(1e-3, 0.9)
        self.bps_per_volume *= known_median(wanted / use, 1.0)
        self.states = self._solve(self.numbers, self.job.fitted, ())

    def hold_whole_prbs(self) -> None:
        self.numbers["log_prbs"] = math.log(round(self.job.kind.physics(self.numbers).prbs))
        self.free = [name for name in self.free if name != "log_prbs"]

    def calibrate(self, traffic: bool = False) -> None:
        job, start = self.job, slice(self.job.levels)
        if LEVEL in self.measured:
            heard_mw = (self._levels_mw(self.numbers, self.states) - self.noise_mw[self.cells]).clip(min=0)
            errors = np.where(np.arange(job.fitted) < job.levels, *_LEVEL_ERRORS)
            self.noise_mw[self.cells], self.hearing[self.cells] = calibration.noise_and_hearing(
                10 ** (self.measured[LEVEL] / 10), heard_mw / self.hearing[self.cells], errors
            )
        if traffic and USE in self.measured:
            use = counting.by_point(self.states[start], "prb_share").sum(axis=2)
            gaps = known_mean(counting.comparable(USE, self.measured[USE][start]) - counting.comparable(USE, use))
            # In a busy cell a small error in the traffic is a large one in the rate, so its PRB use counts for more.
            busy = np.nan_to_num(known_mean(self.measured[USE][start][-2:])).clip(0, 1)
            trust = job.trust_in_use + (1 - job.trust_in_use) * busy
            wanted = trust * (np.log(self.own_traffic) + np.nan_to_num(gaps - known_median(gaps, 0.0)))
            self.own_traffic = np.exp(np.clip((np.log(self.own_traffic) + 2 * wanted) / 3, -2, 2))
        if job.losses and job.kind.by_transmission:
            level_db = 10 * np.log10(self.states[job.levels // 2].level_mw[self.cells])
            sent = calibration.Sending(self.loss_db, counting.transmissions(self.states[start]).sum(axis=0), level_db)
            self.loss_db = calibration.path_losses_db(*job.losses, job.geometry.loss_db.reshape(-1, POINTS), sent)
        self.links = self._links(0.0)
        self.states = self._solve(self.numbers, job.fitted, self.states)

    def step(self) -> None:
        free, here = self.free, self._residuals(self.numbers, self.states)
        slopes = np.array([self._try({name: _NUDGE})[2] - here for name in free]) / _NUDGE
        curvature, downhill = slopes @ slopes.T, -slopes @ here
        for _ in range(4):
            step = np.linalg.solve(curvature + self.damping * np.eye(len(free)), downhill)
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            numbers, states, there = self._try(dict(zip(free, step.tolist(), strict=True)))
            if there @ there < here @ here:
                self.numbers, self.states, self.damping = numbers, states, self.damping / 3
                return
            self.damping = 8 * max(self.damping, 1)

    def result(self) -> Estimate:
        job, numbers, geometry = self.job, self.numbers, self.job.geometry
        residuals = self._residuals(numbers, self.states)
        modelled = self._counters(numbers, self._solve(numbers, len(job.conditions), ()))
        volumes = job.volumes[: job.levels]
        uploads = volumes.sum(axis=1) * [each.periods for each in job.conditions[: job.levels]]
        offered_bps = self._offered_bps(numbers, np.average(volumes, 0, uploads))
        physics, links = job.kind.physics(numbers), self._links(numbers["loss_bias_db"])
        physics = replace(physics, prbs=round(physics.prbs))
        twin = Twin(job.kind.label, links, physics, offered_bps, self.noise_mw, geometry.x_m, geometry.y_m)
        return Estimate(twin, float(residuals @ residuals / 2), modelled)

    def _try(self, steps: Numbers) -> tuple[Numbers, Sequence[FlowState], Array]:
        numbers = self.numbers | {name: self.numbers[name] + by * self.priors[name][1] for name, by in steps.items()}
        states = self.states if steps.keys() <= COUNTING.keys() else self._solve(numbers, self.job.fitted, self.states)
        return numbers, states, self._residuals(numbers, states)

    def _links(self, bias_db: float) -> FlowLinks:
        geometry, loss_db = self.job.geometry, self.loss_db.ravel() + bias_db
        starts, heard_by = geometry.coupling.indptr, geometry.coupling.indices
        gain = geometry.coupling.data * self.hearing[heard_by] * np.repeat(10 ** (-loss_db / 10), np.diff(starts))
        return FlowLinks(geometry.cell, loss_db, starts, heard_by, gain, self.count)

    def _offered_bps(self, numbers: Numbers, volumes: Array) -> Array:
        """The load is a share of the capacity, so that a step in one leaves the other where it was."""
        capacity = sum(numbers[name] - self.priors[name][0] for name in ("log_prbs", "log_efficiency"))
        cell_bps = math.exp(numbers["log_load"] + capacity) * self.bps_per_volume * self.own_traffic * volumes
        return np.repeat(cell_bps / POINTS, POINTS)

    def _solve(self, numbers: Numbers, count: int, starts: Sequence[FlowState]) -> list[FlowState]:
        """More loss on all links is the same as more P0 and more noise, and so needs no new links."""
        physics, bias_db = self.job.kind.physics(numbers), numbers["loss_bias_db"]
        noise_mw, states = self.noise_mw * 10 ** (bias_db / 10), []
        for at, each in enumerate(self.job.conditions[:count]):
            offered_bps, start = self._offered_bps(numbers, self.job.volumes[at]), starts[at] if starts else None
            p0_dbm = each.p0_dbm + each.alpha * bias_db
            states.append(solve(self.links, physics, each.alpha, p0_dbm, offered_bps, noise_mw, start))
        return states

    def _levels_mw(self, numbers: Numbers, states: Sequence[FlowState]) -> Array:
        return np.array([each.interference_mw[self.cells] for each in states]) / 10 ** (numbers["loss_bias_db"] / 10)

    def _counters(self, numbers: Numbers, states: Sequence[FlowState]) -> Counters:
        conditions, physics = self.job.conditions[: len(states)], self.job.kind.physics(numbers)
        alpha, p0_dbm = np.array([(each.alpha[self.cells], each.p0_dbm[self.cells]) for each in conditions]).swapaxes(
            0, 1
        )
        wanted_dbm = p0_dbm[..., None] + alpha[..., None] * (self.loss_db + numbers["loss_bias_db"])
        headroom_db = physics.max_power_dbm - 10 * math.log10(physics.prbs) - wanted_dbm
        return (
            counting.rate_counters(states, numbers, np.array([each.rate_bins for each in conditions]))
            | counting.transmission_counters(states, numbers, headroom_db)
            | {LEVEL: 10 * np.log10(self._levels_mw(numbers, states))}
        )

    def _residuals(self, numbers: Numbers, states: Sequence[FlowState]) -> Array:
        priors = [(numbers[name] - mean) / sd for name, (mean, sd) in self.priors.items() if sd]
        return np.append(counting.residuals(self.measured, self._counters(numbers, states)), priors)
