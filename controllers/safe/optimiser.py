"""`safe-bo`: which setting to try next, among those that are safe."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Controller, Needs, Observation, Prediction, Reason, Situation, Task
from controllers.maximise import listed
from controllers.safe import reasons
from controllers.safe.lookahead import knowledge_gain
from controllers.safe.mixture import Rows
from controllers.safe.outlook import MAX_ROWS, Model, Outlook, grid_inputs
from controllers.space import Array, Grid, Setting

SMALL_STEP = 0.4
"""From a good setting, in units of the length over which a surface changes markedly."""
TRUSTED_FIT = 0.98
STEPS_AFTER_A_DIP = 3
HORIZON = 6.0
"""How many periods' worth of gain a reading is taken to buy."""
DIP_COST = 2.0
"""What a dip costs, in periods of best performance: a risk is taken only where the reading is worth more."""
DEEP_DIP = 0.8
"""A share of the floor. A fall below it may be only a tenth as likely as one below the floor."""
VIOLATION_RISK = 0.1
SETTLED_REGRET = 0.015
"""Tuning is finished when the best setting known is kept, and is expected to lie this near the true best."""

_MAX_TRIALS, _MAX_FAR, _ANCHORS = 40, 40, 3


@dataclass(frozen=True)
class _Decision:
    row: int
    recommended: int
    reason: Reason
    finished: bool = False


class SafeOptimiser(Controller):
    """Climbs from the start in steps that are unlikely to fall below a floor, guided by the task's library.

    Args:
        floor: The share of the start's performance to stay above.
        confidence: How sure the model must be that a setting stays above the floor.
        acquisition: The expected gain now plus what the reading is worth later, or Thompson sampling.
    """

    needs = Needs(prior=False, start=True, listed_space=True)

    def __init__(
        self,
        task: Task,
        *,
        floor: float = 0.9,
        confidence: float = 0.85,
        acquisition: Literal["lookahead", "thompson"] = "lookahead",
    ) -> None:
        super().__init__(task)
        if not 0 <= floor < 1:
            raise ValueError(f"floor must be from 0 to below 1; got {floor}")
        if not 0.5 <= confidence <= 0.999:
            raise ValueError(f"confidence must be from 0.5 to 0.999; got {confidence}")
        if acquisition not in ("lookahead", "thompson"):
            raise ValueError(f"acquisition must be 'lookahead' or 'thompson'; got {acquisition!r}")
        if not isinstance(task.space, Grid) or listed(task.space) is None:
            raise ValueError("it needs a grid that is small enough to list")
        if task.start is None:
            raise ValueError("it needs a start: the setting in use today")
        self.floor, self.confidence, self.acquisition = floor, confidence, acquisition
        self._grid, self._start = task.space, task.space.index(task.start)
        self._inputs = grid_inputs(task, task.space)
        self._rows: list[int] = []
        self._model: Model | None = None
        self._decided: tuple[Situation, _Decision] | None = None

    def tell(self, observation: Observation) -> None:
        super().tell(observation)
        if len(self.observations) > len(self._rows):
            self._rows.append(self._grid.index(observation.setting))
            self._model = self._decided = None

    def ask(self, situation: Situation) -> Setting:
        return self._grid.setting(self._grid.points[self._decision(situation).row])

    def recommend(self, situation: Situation) -> Setting:
        return self._grid.setting(self._grid.points[self._decision(situation).recommended])

    def explain(self, situation: Situation) -> Reason:
        return self._decision(situation).reason

    def finished(self, situation: Situation) -> bool:
        return self._decision(situation).finished

    def predict(self, setting: Setting, situation: Situation) -> Prediction | None:
        rows = np.array([self._start, self._grid.index(setting)])
        return Outlook(self._fitted(), rows, situation).prediction(1, self.floor) if self.observations else None

    def _fitted(self) -> Model:
        self._model = self._model or Model(self.task, self._inputs, self.observations, np.array(self._rows))
        return self._model

    def _decision(self, situation: Situation) -> _Decision:
        if not self.observations:
            return _Decision(self._start, self._start, reasons.START)
        if self._decided is None or self._decided[0] != situation:
            self._decided = situation, self._decide(self._fitted(), situation)
        return self._decided[1]

    def _decide(self, model: Model, situation: Situation) -> _Decision:
        tried = np.array(list(dict.fromkeys([self._start, *reversed(self._rows)]))[: MAX_ROWS // 2])
        shares = model.readings_over(self._start, MAX_ROWS // 2)
        recent = np.array(self._rows[-len(shares) :])
        # Whatever the model makes of them, a setting whose own readings average below the floor is not a good one.
        failed = [row for row in set(recent) - {self._start} if shares[recent == row].mean() < self.floor]
        known = Outlook(model, tried, situation)
        ranking = np.lexsort((-_merits(known).mean(axis=0), ~self._allowed(known, failed), np.isin(tried, failed)))
        misfit = self.task.library is not None and model.objective.library_fit < 0.5
        # A library earns trust reading by reading, and a dip caps that trust: the library may be wholly wrong.
        steps = min(len(self._rows), STEPS_AFTER_A_DIP) if shares.min() < self.floor else len(self._rows)
        reach = SMALL_STEP * (steps if model.objective.library_fit > TRUSTED_FIT else 1)
        outlook = Outlook(model, self._within(reach, tried[ranking[:_ANCHORS]], tried), situation)
        facts = reasons.Facts(outlook, self.floor, misfit, bool(self.task.constraints))
        best, last = ranking[0], self._rows[-1]
        broke = tried[best] != last and _breaks_a_constraint(self.task, self.observations[-1])
        if (last != self._start and shares[-1] < self.floor) or (broke and known.feasible[:, best].mean() > 0.5):
            best = next(column for column in ranking if tried[column] != last)
            return _Decision(tried[best], tried[best], facts.reason("fall back", best))
        chosen = self._choose(outlook, self._allowed(outlook, failed), best, self.rng(situation))
        if chosen != best:
            return _Decision(outlook.rows[chosen], tried[best], facts.reason("explore", chosen))
        return _Decision(tried[best], tried[best], facts.reason("exploit", best), _settled(outlook, best))

    def _allowed(self, outlook: Outlook, failed: list[int]) -> NDArray[np.bool_]:
        """Safe and likely to be feasible; while nothing is, the safe settings that come nearest to feasible."""
        risk = 1 - self.confidence
        safe = (outlook.risk(self.floor) <= risk) & (outlook.risk(DEEP_DIP * self.floor) <= risk / 10)
        safe &= ~np.isin(outlook.rows, failed)
        allowed = safe & (outlook.feasible.mean(axis=0) >= 1 - VIOLATION_RISK)
        return np.asarray(allowed if allowed.any() else safe & (outlook.shortfall <= outlook.shortfall[safe].min()))

    def _within(self, reach: float, anchors: Rows, tried: Rows) -> Rows:
        """The tried rows, then the nearest to an anchor and a few of the rest in reach, far as that may be."""
        distances = np.linalg.norm(self._inputs[:, None] - self._inputs[anchors], axis=2).min(axis=1).round(9)
        nearest = np.argsort(distances, kind="stable")
        nearest = nearest[~np.isin(nearest, tried)]
        # On a coarse grid even a neighbour may be out of reach, and something must be left to try.
        nearest = nearest[: max(int((distances[nearest] <= reach).sum()), 2 * self._inputs.shape[1])]
        near, far = np.split(nearest, [MAX_ROWS - _MAX_FAR - len(tried)])
        return np.concatenate([tried, near, far[:: len(far) // _MAX_FAR + 1]])

    def _choose(self, outlook: Outlook, is_allowed: NDArray[np.bool_], best: int, rng: np.random.Generator) -> int:
        """The column to deploy, among those allowed."""
        allowed, merits = np.flatnonzero(is_allowed), _merits(outlook)
        if self.acquisition == "thompson":
            return int(allowed[(merits * outlook.feasible)[rng.integers(len(merits)), allowed].argmax()])
        means = merits.mean(axis=0)
        promise = means + 2 * (merits - merits[:, [best]]).std(axis=0)
        hopeful = allowed[np.argsort(-promise[allowed], kind="stable")[:_MAX_TRIALS]]
        trials = np.union1d(hopeful, allowed[allowed == best])
        learnt = knowledge_gain(outlook.draws, merits * outlook.feasible, trials)
        values = means[trials] + HORIZON * learnt - DIP_COST * outlook.risk(self.floor)[trials]
        return int(trials[values.round(5).argmax()])


def _merits(outlook: Outlook) -> Array:
    """Each draw's values as shares of its best, so that no one wild draw decides a mean."""
    return np.asarray(outlook.ratios / outlook.ratios.max(axis=1, keepdims=True))


def _settled(outlook: Outlook, best: int) -> bool:
    merits = _merits(outlook) * outlook.feasible
    return bool(np.mean(merits.max(axis=1) - merits[:, best]) < SETTLED_REGRET)


def _breaks_a_constraint(task: Task, seen: Observation) -> bool:
    excesses = ((seen.readings.get(each.name, each.bound) - each.bound, each.upper) for each in task.constraints)
    return any(excess > 0 if upper else excess < 0 for excess, upper in excesses)
