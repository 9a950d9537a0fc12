"""Which setting to deploy next, given the posterior and the empirical safety rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Observation, Reason, Situation
from controllers.safe import reasons
from controllers.safe.empirical_safety import EmpiricalSafety, beyond_harm, distances
from controllers.safe.knowledge_gradient import knowledge_gradient
from controllers.safe.posterior import MAX_ROWS, PosteriorSamples, Surrogates
from controllers.safe.training_data import Rows
from controllers.space import Array

SMALL_STEP = 0.36
"""From a setting as good as the start, in units of the length over which a surface changes markedly."""
TRUSTED = 0.85
HORIZON = 10.0
"""How many periods' worth of gain a reading is taken to buy."""
DIP_COST = 5.0
"""What a dip costs, in periods of best performance: a risk is taken only where the reading is worth more."""
BOLD_DIP_COST, BOLD_REGRET = 2.0, 0.04
"""In its place where no trial is worth that price, though the safe settings are expected to hold so much more."""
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
KEEPING_CONFIDENCE = 0.9
"""A setting is recommended only if it is so likely to be as good as the start, or to tie with it."""
TRIED_SHARE_CHANCE, KEPT_SHARE_CHANCE = 0.45, 0.7
"""How likely each relative constraint must be to hold, for a first or second reading, and for a setting to stay."""
SHARE_COST = 0.1
"""As `DIP_COST`, for missing a relative constraint. It is small because only trials can show where the bound lies."""
COST_WEIGHT = 0.001
"""For each unit of the task's cost, so that of two new settings that promise as much the cheaper comes first."""
CONFIRM_AFTER, CONFIRM_GAIN = 3, 0.015
"""After so many periods away from the recommendation, a setting that seems to beat it by so much is read again."""
TIE, TIE_CONFIDENCE = 0.01, 0.75
TIE_TRIAL_CHANCE = 0.5
"""A safe setting of lower cost is tried if it is so likely to tie: only a reading can make that sure."""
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
        logs, sds = model.logs_over_start(start, count), model.stated_sds[-count:]
        self._empirical = EmpiricalSafety(rows[-count:], logs, sds, start, options.floor, noise_sd)
        self._barred = beyond_harm(inputs, list(model.harms), self._empirical.good, start)
        self._barred[self._empirical.failed] = True
        self._in_limit = self._steps_from(rows[-1]) <= 1
        self._inferred = model.task.library is not None and model.task.library.gaps is not None
        unsure = self._inferred & (known.risk(1) > 1 - INFERRED_CONFIDENCE)
        unsure |= known.share_chance < KEPT_SHARE_CHANCE
        order = -known.utilities.mean(axis=0), unsure, ~self._allowed(known), self._barred[self._tried]
        self._ranking = np.lexsort(order)
        self._samples = PosteriorSamples(model, self._within_reach(), situation)
        self._explainer = reasons.Explainer(self._samples, model, options.floor)
        self._is_allowed = self._allowed(self._samples)

    def decide(self, rng: np.random.Generator) -> Decision:
        rows, cause = self._samples.rows, self._cause_to_fall_back()
        kept, note = self._recommendation(falls_back=bool(cause))
        if cause:
            back, harm = self._fallback(), self._model.harms.get(self._model.training.rows[-1], "")
            return Decision(rows[back], rows[kept], self._explainer.reason(cause, back, harm))
        kind, target, finished = self._target(kept, rng)
        if kind == "stall":
            note = f"{reasons.stall(self._empirical.frozen, self._model)} {note}"
        if not self._in_limit[rows[target]]:
            (kind, target), finished = self._step_towards(target), False
            note = reasons.LIMITED if kind == "stall" else ""
        elif self._in_limit.sum() == 1 < len(self._in_limit):
            kind, note = "stall", reasons.LIMITED
        return Decision(rows[target], rows[kept], self._explainer.reason(kind, target, note), finished)

    def _target(self, kept: int, rng: np.random.Generator) -> tuple[str, int, bool]:
        """The kind of move, the column to head for, and whether tuning is finished."""
        rows, best, allowed = self._samples.rows, int(self._ranking[0]), self._is_allowed
        if self._start_in_doubt():
            return "check", 0, False
        if self._is_due_again(best, kept):
            return "confirm", best, False
        # On a plateau every new setting promises a trifle, and trying them all would never end.
        settled = self._regret(best) < SETTLED_REGRET and len(self._tried) > _ANCHORS
        if not settled and (chosen := self._choose(best, DIP_COST, rng)) != best:
            return "explore", chosen, False
        if rows[best] not in self._empirical.confirmed:
            return "confirm", best, False
        # Less is to be gained within a shortened reach, which only a trial can lengthen.
        is_much_left = self._regret(best, allowed) > BOLD_REGRET * self._share_of_reach()
        if is_much_left and (chosen := self._choose(best, BOLD_DIP_COST, rng)) != best:
            return "explore", chosen, False
        return self._without_a_trial(best, kept)

    def _without_a_trial(self, best: int, kept: int) -> tuple[str, int, bool]:
        """As `_target`, where no reading is worth its price."""
        rows, allowed = self._samples.rows, self._is_allowed
        if self._regret(best) < SETTLED_REGRET:
            costs = self._costs[rows]
            if costs[cheaper := _cheapest(costs, self._ties(best, TIE_TRIAL_CHANCE), kept)] < costs[kept] - 1:
                return "save", cheaper, False
            finished = self._lead(best, kept) < CONFIRM_GAIN
            return "exploit", kept if finished else best, finished
        if self._regret(best, allowed) > SETTLED_REGRET:
            return "exploit", best, False
        if (doubted := self._doubted_fault()) is not None:
            return "retry", doubted, False
        finished = bool((self._model.training.rows == rows[best]).sum() >= _STALLED_READINGS)
        return "stall", kept if finished else best, finished

    def _recommendation(self, falls_back: bool) -> tuple[int, str]:
        """The best column that has been read twice and is unlikely to lose, or a cheaper one that ties; and a note."""
        samples, count = self._samples, len(self._tried)
        confirmed = np.isin(samples.rows, self._empirical.confirmed) & ~self._barred[samples.rows]
        if falls_back:
            confirmed[1:] &= samples.rows[1:] != self._model.training.rows[-1]
        confidence = INFERRED_CONFIDENCE if self._inferred else KEEPING_CONFIDENCE
        sure = (samples.risk(1 - TIE) <= 1 - confidence) & (samples.share_chance >= KEPT_SHARE_CHANCE)
        ranked = self._ranking[confirmed[self._ranking]]
        best = int(ranked[(sure & self._is_allowed)[ranked].argmax()])
        kept = _cheapest(self._costs[self._tried], (self._ties(best) & confirmed)[:count], best)
        return kept, reasons.tie(self._model.task.cost) if kept != best else ""

    def _ties(self, best: int, confidence: float = TIE_CONFIDENCE) -> NDArray[np.bool_]:
        ratios, feasible = self._samples.ratios, self._samples.share_chance >= KEPT_SHARE_CHANCE
        close = (ratios >= (1 - TIE) * ratios[:, [best]]).mean(axis=0) >= confidence
        return np.asarray(self._is_allowed & feasible & close)

    def _lead(self, column: int, other: int) -> float:
        return float(np.mean(self._samples.utilities[:, column] - self._samples.utilities[:, other]))

    def _is_due_again(self, best: int, kept: int) -> bool:
        """Tuning may be ended in any period, so the recommendation must not trail far behind the best setting."""
        overdue = self._tried[kept] not in self._model.training.rows[-CONFIRM_AFTER:]
        once = self._tried[best] not in self._empirical.confirmed
        return bool(once and overdue and self._lead(best, kept) > CONFIRM_GAIN)

    def _cause_to_fall_back(self) -> str:
        """The kind of reason, if the last period did harm, or broke the floor or a constraint."""
        row, best = self._model.training.rows[-1], self._ranking[0]
        if row != self._start and row in self._model.harms:
            return "harm"
        broke = self._tried[best] != row and _breaks_a_constraint(self._model, self._last)
        broke = broke and self._samples.feasible[:, best].mean() > 0.5
        return "fall back" if self._empirical.dipped or broke else ""

    def _fallback(self) -> int:
        """The best other column tried; one within the step limit, if any of those is allowed."""
        others = self._ranking[self._tried[self._ranking] != self._model.training.rows[-1]]
        return int(others[(self._is_allowed[others] & self._in_limit[self._tried[others]]).argmax()])

    def _steps_from(self, row: int) -> Array:
        """The size of the step to each setting of the grid, in units of the limit; 0 where there is none."""
        limit, points = self._model.task.step_limit, self._model.points
        if limit is None:
            return np.zeros(len(points))
        return np.asarray(limit.size(points, points[row]) / max(limit.most, 1e-9), float).round(9)

    def _step_towards(self, target: int) -> tuple[str, int]:
        """The best of the allowed columns within the limit that leave the fewest steps to the target."""
        rows, now = self._samples.rows, self._model.training.rows[-1]
        left, here = self._steps_from(rows[target]), int(np.flatnonzero(rows == now)[0])
        nearer = np.flatnonzero(self._is_allowed & self._in_limit[rows] & (left[rows] < left[now]))
        if not len(nearer):
            return ("stall", here) if self._is_allowed[here] else ("retreat", self._fallback())
        worth = self._samples.utilities.mean(axis=0) - DIP_COST * self._risk(self._samples)
        return "walk", int(nearer[np.lexsort((-worth[nearer], np.ceil(left[rows[nearer]])))[0]])

    def _start_in_doubt(self) -> bool:
        own = self._model.readings.rows == self._start
        once = (self._model.training.rows == self._start).sum() == 1
        stake = 1 if self._model.signal_match.trust > TRUSTED else max(1 + self._samples.gain(self._ranking[0])[0], 1)
        return bool(once and own.any() and self._model.objective.bad_days[own].min() * stake > DOUBTED_START)

    def _doubted_fault(self) -> int | None:
        """The column of the fault that most looks like a bad day, if any is likelier that than not."""
        chances = self._model.objective.bad_days * np.isin(self._model.readings.rows, self._empirical.doubtful)
        chances *= ~np.isin(self._model.readings.rows, list(self._model.harms))
        columns = np.flatnonzero(self._samples.rows == self._model.readings.rows[chances.argmax()])
        return int(columns[0]) if chances.max() > 0.5 and len(columns) else None

    def _risk(self, samples: PosteriorSamples) -> Array:
        beyond = self._empirical.beyond_fault(self._inputs, samples.rows)
        return np.asarray(
            samples.risk(self._options.floor) + beyond * (CLIFF_RISK if len(self._empirical.faults) < 2 else 1)
        )

    def _allowed(self, samples: PosteriorSamples) -> NDArray[np.bool_]:
        """Safe and likely to be feasible; while nothing is, the safe settings that come nearest to feasible."""
        risk, safe = 1 - self._options.confidence, ~self._barred[samples.rows]
        safe &= self._risk(samples) <= risk
        for depth, share in DEEP_DIPS.items():
            safe &= samples.risk(depth * self._options.floor) <= share * risk
        safe[len(self._tried) :] &= not self._empirical.frozen
        safe[0] = True
        allowed = safe & (samples.feasible.mean(axis=0) >= 1 - VIOLATION_RISK)
        allowed &= self._may_keep_shares(samples)
        return np.asarray(allowed if allowed.any() else safe & (samples.shortfall <= samples.shortfall[safe].min()))

    def _may_keep_shares(self, samples: PosteriorSamples) -> NDArray[np.bool_]:
        """A setting at the edge of a relative bound is given up after two readings: more would hardly settle it."""
        confirmed = np.isin(samples.rows, self._empirical.confirmed)
        return np.asarray(samples.share_chance >= np.where(confirmed, KEPT_SHARE_CHANCE, TRIED_SHARE_CHANCE))

    def _within_reach(self) -> Rows:
        """The tried rows, then the nearest to one of the best and a few of the rest in reach.

        A small step is taken to lose less than half, whatever a library or its signals say. So each doubling that a
        setting has clearly read over the start buys one more. Under a step limit, the way there is in reach too.
        """
        model, anchors = self._model, self._tried[self._ranking[:_ANCHORS]]
        if not self._in_limit[anchors[0]]:
            anchors = np.r_[anchors, model.training.rows[-1]]
        gains = np.array([self._empirical.clear_share.get(row, 1.0) for row in anchors])
        reach = SMALL_STEP * (1 + np.log2(gains.clip(0.6, 4))) * (model.task.library.reach if model.task.library else 1)
        reach *= self._share_of_reach()
        gaps = distances(self._inputs, np.arange(len(self._inputs)), anchors)
        # On a coarse grid even a neighbour may be out of reach, and something must be left to try.
        reach = np.maximum(reach, np.where(gaps > 0, gaps, np.inf).min(axis=0).clip(max=1e6))
        spans = (gaps / reach).min(axis=1).round(9)
        nearest = np.argsort(spans, kind="stable")[: (spans <= 1).sum()]
        near, far = np.split(nearest[~np.isin(nearest, self._tried)], [MAX_ROWS - _MAX_FAR - len(self._tried)])
        return np.concatenate([self._tried, near, far[:: len(far) // _MAX_FAR + 1]])

    def _share_of_reach(self) -> float:
        """An unproven library may point down the steepest slope, until readings say no."""
        library = self._model.task.library
        return min(len(self._tried) / _ANCHORS, 1) if library and not library.proven else 1

    def _choose(self, best: int, dip_cost: float, rng: np.random.Generator) -> int:
        """The column to deploy, among those allowed."""
        samples, allowed, utilities = self._samples, np.flatnonzero(self._is_allowed), self._samples.utilities
        if self._options.thompson:
            return int(allowed[(utilities * samples.feasible)[rng.integers(len(utilities)), allowed].argmax()])
        means, usable = utilities.mean(axis=0), samples.feasible & self._open()
        upper_bound = means + 2 * (utilities - utilities[:, [best]]).std(axis=0)
        shortlist = allowed[np.argsort(-upper_bound[allowed], kind="stable")[:_MAX_TRIALS]]
        trials = np.union1d(shortlist, allowed[allowed == best])
        learnt = knowledge_gradient(samples.draws, utilities * usable, trials)
        learnt /= np.where(self._in_limit[samples.rows[trials]], 1, 2)  # the way there takes a period too
        violation = 1 - samples.feasible.mean(axis=0)
        values = means[trials] + HORIZON * learnt - dip_cost * (self._risk(samples) + violation)[trials]
        values -= SHARE_COST * (1 - samples.share_chance[trials])
        dearer = self._costs[samples.rows[trials]] - self._costs[samples.rows[best]]
        values -= COST_WEIGHT * dearer * (trials >= len(self._tried))
        return int(trials[values.round(5).argmax()])

    def _open(self) -> NDArray[np.bool_]:
        """The columns that may yet turn out the best: they are not barred, nor likely to miss a relative bound."""
        return ~self._barred[self._samples.rows] & self._may_keep_shares(self._samples)

    def _regret(self, best: int, among: NDArray[np.bool_] | None = None) -> float:
        """How much better the best of some columns is expected to be; by default of all that are open."""
        among = self._open() if among is None else among
        utilities = self._samples.utilities * self._samples.feasible
        return float(np.mean((utilities * among).max(axis=1) - utilities[:, best]))


def _cheapest(costs: Array, ties: NDArray[np.bool_], default: int) -> int:
    cheapest = int(np.where(ties, costs, np.inf).argmin())
    return cheapest if ties[cheapest] and costs[cheapest] < costs[default] else default


def _breaks_a_constraint(model: Surrogates, seen: Observation) -> bool:
    """One reading past a relative bound may be noise, and counts only as an observation's `harm`."""
    bounds = [each for each in model.task.constraints if not each.relative]
    excesses = ((seen.readings.get(each.name, each.bound) - each.bound, each.upper) for each in bounds)
    return any(excess > 0 if upper else excess < 0 for excess, upper in excesses)
