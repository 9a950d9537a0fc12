"""Bayesian optimisation: Algorithms 1 (static) and 2 (dynamic) of Maggi, Valcarce and Hoydis."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import partial
from typing import Literal, cast

import numpy as np

from controllers.bo.acquisitions import Acquisition, Beta, ExpectedImprovement, UpperBound, knowledge_gradient, thompson
from controllers.bo.conservative_ei import ConservativeEI, max_projection_point, on_plateau, without_noise
from controllers.bo.dynamics import Dynamics
from controllers.bo.history import CAPACITY, Memory
from controllers.bo.predictive import Predictive
from controllers.bo.surrogate import Surrogate
from controllers.interface import Controller, Needs, Observation, Prediction, Situation, Task
from controllers.maximise import first_best, listed
from controllers.space import Array, Grid, Setting

MAX_SEPARATE_MODELS = 1_440
MAX_PARAMETERS = 400
"""The Gaussian process fits a length scale for each."""


class _Optimiser(Controller):
    """Asks for the maximum of an acquisition, and recommends the tried setting with the best posterior mean."""

    needs = Needs(library=False, constraints=False, opens_at_prior=True, max_parameters=MAX_PARAMETERS)

    _acquisition: Acquisition

    @abstractmethod
    def _model(self, situation: Situation) -> Surrogate: ...

    def tell(self, observation: Observation) -> None:
        if observation.noise_sd is not None and observation.noise_sd < 0:
            raise ValueError(f"noise_sd cannot be negative; got {observation.noise_sd}")
        super().tell(observation)

    def ask(self, situation: Situation) -> Setting:
        if self.finished(situation):
            return self.recommend(situation)
        if (predictive := self._predictive(situation)) is None:
            return self._opening(situation)
        return self.task.space.setting(self._trial(predictive, situation))

    def recommend(self, situation: Situation) -> Setting:
        if (predictive := self._predictive(situation)) is None:
            return self._opening(situation)
        return self.task.space.setting(predictive.tried[first_best(predictive.tried_mean)])

    def predict(self, setting: Setting, situation: Situation) -> Prediction | None:
        point = self.task.space.point(setting)
        if (predictive := self._predictive(situation)) is None:
            return None
        return predictive.prediction(point, self.task.space.point(self.task.start or self.observations[0].setting))

    def _trial(self, predictive: Predictive, situation: Situation) -> Array:
        points, scores = self._acquisition(predictive, self.task.space, self.rng(situation))
        return np.asarray(points[first_best(scores)])

    def _predictive(self, situation: Situation) -> Predictive | None:
        return self._model(situation).predictive(self.observations, situation)

    def _opening(self, situation: Situation) -> Setting:
        """Before any reading: the start, else the prior's best setting, else any."""
        space, model = self.task.space, self._model(situation)
        if self.task.start is not None:
            return space.setting(space.point(self.task.start))
        prior = model.prior(model.survey, situation.period)
        return space.setting(model.survey[self.rng(situation).choice(np.flatnonzero(prior == prior.max()))])


class BayesianOptimiser(_Optimiser):
    """Tries the setting that the acquisition favours until a stopping rule holds, then keeps its recommendation.

    `xi` and `threshold` have no unit: they are relative gains (0.01 is 1%) where the task is positive, and otherwise
    shares of the readings' spread. Each key of the observations' contexts is a further input of the model.

    Args:
        acquisition: Expected improvement, upper confidence bound, knowledge gradient or Thompson sampling.
        xi: For "ei", the margin that a gain must pass to count; a larger one explores more.
        beta: For "ucb", the weight of the standard deviation: a number, a list by reading, or "gp-ucb".
        nu: The smoothness of the Matérn kernel; inf gives the RBF kernel.
        threshold: Stop for good once no setting's expected improvement (for "kg", its knowledge gradient) reaches this;
            0 sets no such limit.
        max_trials: Stop after this many readings, the start's included.
        final: Recommend the setting tried with the best posterior "mean", or the one with the best single "reading".
        memory: What the model keeps of a long history: a chosen "subset" of the settings, a "window" of the latest
            readings, or all readings in a "low-rank" model.
        capacity: The size of that subset or window, or the rank. Up to it the model is exact.
        careful: With "ei" and no `xi`, on a grid that is scored whole: count what a trial costs, search on from a
            plateau, stay near a prior that fits and drop one that does not, and stop when exact readings leave nothing
            to learn. False gives the paper's Algorithm 1 as printed.
    """

    def __init__(
        self,
        task: Task,
        *,
        acquisition: Literal["ei", "ucb", "kg", "thompson"] = "ei",
        xi: float = 0.0,
        beta: Beta = 1.0,
        nu: float = 2.5,
        threshold: float = 0.0,
        max_trials: int | None = None,
        final: Literal["mean", "reading"] = "mean",
        memory: Memory = "subset",
        capacity: int = CAPACITY,
        careful: bool = True,
    ) -> None:
        super().__init__(task)
        for name, value in (("xi", xi), ("threshold", threshold)):
            if not 0 <= value <= 1e6:
                raise ValueError(f"{name} must be from 0 to 1e6; got {value}")
        if max_trials is not None and max_trials < 1:
            raise ValueError(f"max_trials must be at least 1; got {max_trials}")
        if final not in ("mean", "reading"):
            raise ValueError(f"final must be 'mean' or 'reading'; got {final!r}")
        self.threshold, self.max_trials, self.final = threshold, max_trials, final
        self._acquisition = _chosen(acquisition, xi, beta)
        self._gain = ExpectedImprovement() if acquisition in ("ucb", "thompson") else self._acquisition
        self._careful = careful and acquisition == "ei" and xi == 0 and listed(task.space) is not None
        model = partial(Surrogate, task, nu, memory, capacity, sceptical=self._careful)
        self._surrogate = model()
        # Earlier histories are judged by a model of their own, so that neither model ever has to go back in time.
        self._judge = model() if threshold else self._surrogate
        self._verdicts: tuple[list[Observation], bool] = ([], False)

    def recommend(self, situation: Situation) -> Setting:
        if self.final == "reading" and self.observations:
            best = max(self.observations, key=lambda seen: seen.value)
            return self.task.space.setting(self.task.space.point(best.setting))
        return super().recommend(situation)

    def finished(self, situation: Situation) -> bool:
        if self.max_trials is not None and len(self.observations) >= self.max_trials:
            return True
        if self._careful and without_noise(self.observations):
            predictive = self._predictive(situation)
            if predictive is not None and self._conservative_ei(predictive).exhausted():
                return True
        if self.threshold == 0:
            return False
        return self._stopped_earlier() or self._below_threshold(self._predictive(situation), situation)

    def _model(self, situation: Situation) -> Surrogate:
        return self._surrogate

    def _trial(self, predictive: Predictive, situation: Situation) -> Array:
        return self._conservative_ei(predictive).best() if self._careful else super()._trial(predictive, situation)

    def _conservative_ei(self, predictive: Predictive) -> ConservativeEI:
        grid = cast("Grid", self.task.space)
        return ConservativeEI(predictive, grid.points, grid.indices(predictive.tried), without_noise(self.observations))

    def _stopped_earlier(self) -> bool:
        """Whether the threshold was met before any of the readings, so that later noise cannot restart the search."""
        history = self.observations
        judged, stopped = self._verdicts
        if judged != history[: len(judged)]:
            judged, stopped = [], False
        moments = ((history[:count], history[count].situation) for count in range(len(judged), len(history)))
        stopped = stopped or any(
            self._below_threshold(self._judge.predictive(past, then), then) for past, then in moments
        )
        self._verdicts = (list(history), stopped)
        return stopped

    def _below_threshold(self, predictive: Predictive | None, situation: Situation) -> bool:
        if predictive is None:
            return False
        return bool(self._gain(predictive, self.task.space, self.rng(situation))[1].max() < math.log(self.threshold))


class DynamicOptimiser(_Optimiser):
    """Follows an objective that changes with time, by the upper confidence bound for the period asked about.

    Args:
        cycle: The periods after which the objective repeats, the paper's D; 1 if it has no cycle.
        drift: Roughly the periods over which a reading goes stale; the fit refines it. By default none does.
        separate: Give each phase of the cycle a model that sees no other phase's readings: the paper's benchmark.
        beta, nu, capacity: As for `BayesianOptimiser`.
        memory: As for `BayesianOptimiser`; with `drift` it is always "window", and otherwise "subset" by default.
        careful: Without a prior, on a grid that is scored whole, search on from a plateau as `BayesianOptimiser`
            does. By default this is the paper's Algorithm 2 as printed.
    """

    def __init__(
        self,
        task: Task,
        *,
        cycle: int = 2,
        drift: float | None = None,
        separate: bool = False,
        beta: Beta = 1.0,
        nu: float = 2.5,
        memory: Memory | None = None,
        capacity: int = CAPACITY,
        careful: bool = False,
    ) -> None:
        super().__init__(task)
        self._listed = listed(task.space) if careful and task.prior is None else None
        dynamics = Dynamics(cycle, drift)
        if drift is not None and memory not in (None, "window"):
            raise ValueError(f"with drift the latest readings matter most, so memory must be 'window'; got {memory!r}")
        if separate and cycle > MAX_SEPARATE_MODELS:
            raise ValueError(f"separate takes a cycle of at most {MAX_SEPARATE_MODELS:,}; got {cycle}")
        self._acquisition = UpperBound(beta)
        self._phases = cycle if separate else 1
        kept: Memory = memory or ("subset" if drift is None else "window")
        self._recipe = nu, kept, capacity, Dynamics(1, drift) if separate else dynamics
        self._models: dict[int, Surrogate] = {}
        self._model(Situation())  # Reports a faulty option now, not at the first step.

    def _trial(self, predictive: Predictive, situation: Situation) -> Array:
        if self._listed is not None and len(predictive.tried) < len(self._listed) and on_plateau(predictive):
            return max_projection_point(predictive, self._listed)
        return super()._trial(predictive, situation)

    def _model(self, situation: Situation) -> Surrogate:
        phase = situation.period % self._phases
        if phase not in self._models:
            self._models[phase] = Surrogate(self.task, *self._recipe, lambda then: then.period % self._phases == phase)
        return self._models[phase]


def _chosen(name: str, xi: float, beta: Beta) -> Acquisition:
    rules: dict[str, Acquisition] = {
        "ei": ExpectedImprovement(xi),
        "ucb": UpperBound(beta),
        "kg": knowledge_gradient,
        "thompson": thompson,
    }
    if name not in rules:
        raise ValueError(f"acquisition must be one of {', '.join(rules)}; got {name!r}")
    for option, owner, given in (("xi", "ei", xi != 0), ("beta", "ucb", beta != 1)):
        if given and name != owner:
            raise ValueError(f"{option} has no effect on acquisition {name!r}; it belongs to {owner!r}")
    return rules[name]
