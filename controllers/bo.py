"""Bayesian optimisation of a static objective: Algorithm 1 of Maggi, Valcarce and Hoydis."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from controllers import gp
from controllers.interface import Controller, Observation, Situation, Task
from controllers.space import Array, Setting
from controllers.surrogate import Belief, Surrogate

_TIE = 1e-7


class BayesianOptimiser(Controller):
    """Tries the setting of greatest expected improvement until a stopping rule holds, then keeps its recommendation.

    Improvement is measured from the best posterior mean among the settings tried. `xi` and `threshold` have no unit:
    they are relative gains (0.01 is 1%) where the task is positive, and otherwise shares of the readings' spread.

    Args:
        xi: The margin that a gain must pass to count; a larger one explores more.
        nu: The smoothness of the Matérn kernel; inf gives the RBF kernel.
        threshold: Stop for good once no setting's expected improvement reaches this; 0 never stops.
        max_trials: Stop after this many readings, the start's included.
        final: Recommend the setting tried with the best posterior "mean", or the one with the best single "reading".
    """

    def __init__(
        self,
        task: Task,
        xi: float = 0.0,
        nu: float = 2.5,
        threshold: float = 0.0,
        max_trials: int | None = None,
        final: Literal["mean", "reading"] = "mean",
    ) -> None:
        super().__init__(task)
        for name, value in (("xi", xi), ("threshold", threshold)):
            if not 0 <= value <= 1e6:
                raise ValueError(f"{name} must be from 0 to 1e6; got {value}")
        if max_trials is not None and max_trials < 1:
            raise ValueError(f"max_trials must be at least 1; got {max_trials}")
        if final not in ("mean", "reading"):
            raise ValueError(f"final must be 'mean' or 'reading'; got {final!r}")
        self.xi, self.threshold, self.max_trials, self.final = xi, threshold, max_trials, final
        self._model = Surrogate(task, nu)
        # Both caches follow from the history that they are stored with, and are dropped when it differs.
        self._fitted: tuple[list[Observation], int, Belief] | None = None
        self._verdicts: tuple[list[Observation], bool] = ([], False)

    def ask(self, situation: Situation) -> Setting:
        if not self.observations:
            return self._opening(situation)
        if self.finished(situation):
            return self.recommend(situation)
        return self._setting(_first_best(self._log_improvement(self.observations, situation)))

    def recommend(self, situation: Situation) -> Setting:
        if not self.observations:
            return self._opening(situation)
        if self.final == "reading":
            return self._setting(self._model.grid.index(max(self.observations, key=lambda seen: seen.value).setting))
        belief = self._belief(self.observations, situation)
        return self._setting(belief.tried[_first_best(belief.mean[belief.tried])])

    def finished(self, situation: Situation) -> bool:
        if self.max_trials is not None and len(self.observations) >= self.max_trials:
            return True
        if self.threshold == 0 or not self.observations:
            return False
        return self._stopped_earlier() or self._below_threshold(self.observations, situation)

    def _opening(self, situation: Situation) -> Setting:
        """Before any reading: the start, else the prior's best setting, else any."""
        if self.task.start is not None:
            return self._setting(self._model.grid.index(self.task.start))
        prior = self._model.prior(self._model.grid.points, situation.period)
        return self._setting(self.rng(situation).choice(np.flatnonzero(prior == prior.max())))

    def _stopped_earlier(self) -> bool:
        """Whether the threshold was met before any of the readings, so that later noise cannot restart the search."""
        history = self.observations
        judged, stopped = self._verdicts
        if judged != history[: len(judged)]:
            judged, stopped = [], False
        counts = range(max(len(judged), 1), len(history))
        stopped = stopped or any(self._below_threshold(history[:count], history[count].situation) for count in counts)
        self._verdicts = (list(history), stopped)
        return stopped

    def _below_threshold(self, history: list[Observation], situation: Situation) -> bool:
        return bool(self._log_improvement(history, situation).max() < math.log(self.threshold))

    def _log_improvement(self, history: list[Observation], situation: Situation) -> Array:
        belief = self._belief(history, situation)
        return gp.log_expected_improvement(belief.mean, belief.sd, belief.mean[belief.tried].max(), self.xi)

    def _belief(self, history: list[Observation], situation: Situation) -> Belief:
        if self._fitted is None or self._fitted[:2] != (history, situation.period):
            self._fitted = (list(history), situation.period, self._model.belief(history, situation.period))
        return self._fitted[2]

    def _setting(self, row: int) -> Setting:
        return self._model.grid.setting(self._model.grid.points[row])


def _first_best(scores: Array) -> int:
    """The argmax, where near ties go to the first: symmetry makes ties, and rounding must not decide them."""
    return int(np.argmax(scores >= scores.max() - _TIE))
