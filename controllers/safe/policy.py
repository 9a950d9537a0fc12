"""Which setting to deploy next, given the posterior and the empirical safety rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Observation, Reason, Situation
from controllers.safe import reasons
from controllers.safe.empirical_safety import EmpiricalSafety, distances
from controllers.safe.knowledge_gradient import knowledge_gradient
from controllers.safe.posterior import MAX_ROWS, PosteriorSamples, Surrogates
from controllers.safe.training_data import Rows
from controllers.space import Array

SMALL_STEP = 0.36
"""From a setting as good as the start, in units of the length over which a surface changes markedly."""
LONG_STEP = 1.5
"""Where a proven library's signals fit."""
SAVING_STEP = 0.55
"""In its place where a step lowers the task's cost: systems that look alike differ most in how little will do."""
TRUSTED = 0.85
HORIZON = 10.0
"""How many periods' worth of gain a reading is taken to buy."""
DIP_COST = 2.0
"""What a dip costs, in periods of best performance: a risk is taken only where the reading is worth more."""
DEEP_DIPS = {0.8: 0.2, 0.56: 0.05}
"""By share of the floor, how likely a fall below it may be, relative to one below the floor."""
CLIFF_RISK = 0.05
"""Added beyond a single fault, which may have been a bad day."""
VIOLATION_RISK = 0.1
DOUBTED_START = 0.25
"""The start is read again once a bad day is so likely for its one reading; without signals, sooner for a great gain."""
SETTLED_REGRET = 0.015
"""Tuning is finished when the best setting known is kept, and is expected to lie this near the true best."""
INFERRED_CONFIDENCE = 0.75
"""Where the objective is only inferred, no reading exposes a loss, so a setting is kept only if so likely to gain."""
TIE, TIE_CONFIDENCE = 0.01, 0.75
_STALLED_READINGS = 3
_MAX_TRIALS, _MAX_FAR, _ANCHORS = 32, 30, 3


@dataclass(frozen=True)
class PolicyOptions:
    floor: float
    confidence: float
    thompson: bool


@dataclass(frozen=True)
class Decision:
    row: int
    recommended: int
    reason: Reason
    finished: bool = False


class Policy:
    """One decision in the making. Columns of the samples begin with the settings tried, and those with the start."""

    def __init__(
        self,
        model: Surrogates,
        inputs: Array,
        start: int,
        options: PolicyOptions,
        situation: Situation,
        last: Observation,
    ) -> None:
        self._model, self._inputs, self._options, self._start, self._last = model, inputs, options, start, last
        cost = model.task.cost
        self._costs = np.asarray(cost.of(model.points, last.signals), float) if cost else np.zeros(len(inputs))
        rows = model.training.rows
        self._tried = np.array(list(dict.fromkeys([start, *rows[::-1].tolist()]))[: MAX_ROWS // 2])
        count = MAX_ROWS if model.training.contexts.shape[1] else len(rows)
        known = PosteriorSamples(model, self._tried, situation)
        noise_sd = float(np.median(known.draws.noise_sd))
        self._empirical = EmpiricalSafety(
            rows[-count:], model.logs_over_start(start, count), start, options.floor, noise_sd
        )
        failed = np.isin(self._tried, self._empirical.failed)
        inferred = model.task.library is not None and model.task.library.gaps is not None
        unsure = inferred & (known.risk(1) > 1 - INFERRED_CONFIDENCE)
        self._ranking = np.lexsort((-known.utilities.mean(axis=0), unsure, ~self._allowed(known), failed))
        self._samples = PosteriorSamples(model, self._within_reach(), situation)
        self._explainer = reasons.Explainer(self._samples, model, options.floor)

    def decide(self, rng: np.random.Generator) -> Decision:
        rows, best, allowed = self._samples.rows, int(self._ranking[0]), self._allowed(self._samples)
        if (fallback := self._fallback()) is not None:
            return Decision(rows[fallback], rows[fallback], self._explainer.reason("fall back", fallback))
        costs = self._costs[rows]
        ties = allowed & (
            (self._samples.ratios >= (1 - TIE) * self._samples.ratios[:, [best]]).mean(axis=0) >= TIE_CONFIDENCE
        )
        kept = _cheapest(costs[: len(self._tried)], ties[: len(self._tried)], best)
        note = reasons.tie(self._model.task.cost) if kept != best else ""
        if self._start_in_doubt():
            return Decision(self._start, rows[kept], self._explainer.reason("check", 0, note))
        if (chosen := self._choose(allowed, best, rng)) != best:
            return Decision(rows[chosen], rows[kept], self._explainer.reason("explore", chosen, note))
        if self._regret(best) < SETTLED_REGRET:
            if costs[cheaper := _cheapest(costs, ties, kept)] < costs[kept] - 1:
                return Decision(rows[cheaper], rows[kept], self._explainer.reason("save", cheaper, note))
            return Decision(rows[kept], rows[kept], self._explainer.reason("exploit", kept, note), finished=True)
        if self._regret(best, allowed) > SETTLED_REGRET:
            return Decision(rows[best], rows[kept], self._explainer.reason("exploit", best, note))
        if (doubted := self._doubted_fault()) is not None:
            return Decision(rows[doubted], rows[kept], self._explainer.reason("retry", doubted, note))
        finished = bool((self._model.training.rows == rows[best]).sum() >= _STALLED_READINGS)
        stay, advice = kept if finished else best, f"{reasons.stall(self._empirical.frozen, self._model)} {note}"
        return Decision(rows[stay], rows[kept], self._explainer.reason("stall", stay, advice), finished)

    def _fallback(self) -> int | None:
        """Where to fall back to, if the last period broke the floor or a constraint."""
        row, best = self._model.training.rows[-1], self._ranking[0]
        broke = self._tried[best] != row and _breaks_a_constraint(self._model, self._last)
        if self._empirical.dipped or (broke and self._samples.feasible[:, best].mean() > 0.5):
            return int(next(column for column in self._ranking if self._tried[column] != row))
        return None

    def _start_in_doubt(self) -> bool:
        own = self._model.readings.rows == self._start
        once = (self._model.training.rows == self._start).sum() == 1
        stake = 1 if self._model.signal_match.trust > TRUSTED else max(1 + self._samples.gain(self._ranking[0])[0], 1)
        return bool(once and own.any() and self._model.objective.bad_days[own].min() * stake > DOUBTED_START)

    def _doubted_fault(self) -> int | None:
        """The column of the fault that most looks like a bad day, if any is likelier that than not."""
        chances = self._model.objective.bad_days * np.isin(self._model.readings.rows, self._empirical.doubtful)
        columns = np.flatnonzero(self._samples.rows == self._model.readings.rows[chances.argmax()])
        return int(columns[0]) if chances.max() > 0.5 and len(columns) else None

    def _risk(self, samples: PosteriorSamples) -> Array:
        beyond = self._empirical.beyond_fault(self._inputs, samples.rows)
        return np.asarray(
            samples.risk(self._options.floor) + beyond * (CLIFF_RISK if len(self._empirical.faults) < 2 else 1)
        )

    def _allowed(self, samples: PosteriorSamples) -> NDArray[np.bool_]:
        """Safe and likely to be feasible; while nothing is, the safe settings that come nearest to feasible."""
        risk, safe = 1 - self._options.confidence, ~np.isin(samples.rows, self._empirical.failed)
        safe &= self._risk(samples) <= risk
        for depth, share in DEEP_DIPS.items():
            safe &= samples.risk(depth * self._options.floor) <= share * risk
        safe[len(self._tried) :] &= not self._empirical.frozen
        safe[0] = True
        allowed = safe & (samples.feasible.mean(axis=0) >= 1 - VIOLATION_RISK)
        return np.asarray(allowed if allowed.any() else safe & (samples.shortfall <= samples.shortfall[safe].min()))

    def _within_reach(self) -> Rows:
        """The tried rows, then the nearest to one of the best and a few of the rest in reach.

        A small step is taken to lose less than half, whatever a library says. So each doubling that a setting has read
        over the start buys one more.
        """
        model, anchors = self._model, self._tried[self._ranking[:_ANCHORS]]
        gains = np.array([self._empirical.typical.get(row, 1.0) for row in anchors])
        reach = SMALL_STEP * (1 + np.log2(gains.clip(0.6, 4)))
        if (library := model.task.library) and not library.proven:
            reach *= min(len(self._tried) / _ANCHORS, 1)  # it may point down the steepest slope, until readings say no
        elif not self._empirical.faults and min(model.signal_match.trust, model.objective.library_fit) > TRUSTED:
            saves = self._costs[:, None] < self._costs[anchors] - 1
            reach = np.where(saves, np.maximum(reach, SAVING_STEP), LONG_STEP)
        gaps = distances(self._inputs, np.arange(len(self._inputs)), anchors)
        # On a coarse grid even a neighbour may be out of reach, and something must be left to try.
        reach = np.maximum(reach, np.where(gaps > 0, gaps, np.inf).min(axis=0).clip(max=1e6))
        spans = (gaps / reach).min(axis=1).round(9)
        nearest = np.argsort(spans, kind="stable")[: (spans <= 1).sum()]
        near, far = np.split(nearest[~np.isin(nearest, self._tried)], [MAX_ROWS - _MAX_FAR - len(self._tried)])
        return np.concatenate([self._tried, near, far[:: len(far) // _MAX_FAR + 1]])

    def _choose(self, is_allowed: NDArray[np.bool_], best: int, rng: np.random.Generator) -> int:
        """The column to deploy, among those allowed."""
        samples, allowed, utilities = self._samples, np.flatnonzero(is_allowed), self._samples.utilities
        if self._options.thompson:
            return int(allowed[(utilities * samples.feasible)[rng.integers(len(utilities)), allowed].argmax()])
        means, usable = utilities.mean(axis=0), samples.feasible & ~np.isin(samples.rows, self._empirical.failed)
        upper_bound = means + 2 * (utilities - utilities[:, [best]]).std(axis=0)
        shortlist = allowed[np.argsort(-upper_bound[allowed], kind="stable")[:_MAX_TRIALS]]
        trials = np.union1d(shortlist, allowed[allowed == best])
        learnt = knowledge_gradient(samples.draws, utilities * usable, trials)
        violation = 1 - samples.feasible.mean(axis=0)
        values = means[trials] + HORIZON * learnt - DIP_COST * (self._risk(samples) + violation)[trials]
        return int(trials[values.round(5).argmax()])

    def _regret(self, best: int, among: NDArray[np.bool_] | None = None) -> float:
        """How much better the best of some columns is expected to be; by default of all that have not failed."""
        among = ~np.isin(self._samples.rows, self._empirical.failed) if among is None else among
        utilities = self._samples.utilities * self._samples.feasible
        return float(np.mean((utilities * among).max(axis=1) - utilities[:, best]))


def _cheapest(costs: Array, ties: NDArray[np.bool_], default: int) -> int:
    cheapest = int(np.where(ties, costs, np.inf).argmin())
    return cheapest if ties[cheapest] and costs[cheapest] < costs[default] else default


def _breaks_a_constraint(model: Surrogates, seen: Observation) -> bool:
    bounds = model.task.constraints
    excesses = ((seen.readings.get(each.name, each.bound) - each.bound, each.upper) for each in bounds)
    return any(excess > 0 if upper else excess < 0 for excess, upper in excesses)
