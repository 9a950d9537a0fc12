"""BoTorch, Optuna and scikit-optimize as plug-ins: `netsim compare --controllers bo,benchmarks/peers.py:Optuna`.

Each needs a grid and a start, and models the same logarithm of the value as `bo`. A peer is imported only when used.
"""

# mypy: disable-error-code="import-not-found, import-untyped"
from typing import Any

import numpy as np

from controllers import Controller, Grid, Setting, Situation, Task
from controllers.gp.scales import LogScale
from controllers.space import Array


class _Peer(Controller):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if not isinstance(task.space, Grid) or task.start is None:
            raise ValueError("a peer needs a grid and a start")
        self.grid, self.start = task.space, task.start

    def scaled(self, values: Any) -> Array:
        """The floor of the logarithm follows the first reading, since Optuna and skopt cannot revise a told value."""
        first = np.array([self.observations[0].value])
        return LogScale.of(first, first)(np.asarray(values, float))

    def history(self, since: int = 0) -> tuple[list[int], Array]:
        """The readings' rows in the grid, and their scaled values."""
        seen = self.observations[since:]
        return [self.grid.index(each.setting) for each in seen], self.scaled([each.value for each in seen])

    def places(self, row: int) -> list[int]:
        """A setting's place on each axis: alpha's steps are uneven, and this keeps their order."""
        return [int(place) for place in np.unravel_index(row, self.grid.shape)]

    def setting_at(self, places: list[int]) -> Setting:
        return self.grid.setting([axis[place] for axis, place in zip(self.grid.axes, places, strict=True)])


class BoTorch(_Peer):
    """A default `SingleTaskGP` in the task's coordinates, and log EI over the best posterior mean of those tried."""

    def prior_mean(self, situation: Situation) -> Array:
        return np.zeros(self.grid.size)

    def ask(self, situation: Situation) -> Setting:
        import torch
        from botorch.acquisition import LogExpectedImprovement
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from gpytorch.mlls import ExactMarginalLogLikelihood

        if not self.observations:
            return self.start
        torch.manual_seed(int(self.rng(situation).integers(2**32)))
        points = (self.task.coordinates or np.asarray)(self.grid.points)
        x = torch.tensor((points - points.min(axis=0)) / np.ptp(points, axis=0))
        (rows, values), prior = self.history(), torch.tensor(self.prior_mean(situation))
        model = SingleTaskGP(x[rows], (torch.tensor(values) - prior[rows])[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        with torch.no_grad():
            best = (model.posterior(x[rows]).mean[:, 0] + prior[rows]).max()
            # The GP models what the prior leaves over, so each setting has its own height to pass.
            scores = LogExpectedImprovement(model, (best - prior)[:, None])(x[:, None])
        return self.grid.setting(self.grid.points[int(scores.reshape(self.grid.size).argmax())])


class BoTorchWithPrior(BoTorch):
    """The same, around the prior mean that `bo` has."""

    def prior_mean(self, situation: Situation) -> Array:
        if self.task.prior is None:
            raise ValueError("the task has no prior")
        return self.scaled(self.task.prior(self.grid.points, situation.period))


class Optuna(_Peer):
    """`GPSampler` with its defaults, which draw settings at random until there are 10 readings."""

    def __init__(self, task: Task) -> None:
        import optuna
        from optuna.distributions import IntDistribution

        super().__init__(task)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.GPSampler(seed=task.seed % 2**32)
        self.study, self.told = optuna.create_study(direction="maximize", sampler=sampler), 0
        sizes = zip(self.grid.names, self.grid.shape, strict=True)
        self.axes: dict[str, Any] = {name: IntDistribution(0, size - 1) for name, size in sizes}

    def ask(self, situation: Situation) -> Setting:
        from optuna.trial import TrialState, create_trial

        if not self.observations:
            return self.start
        for row, value in zip(*self.history(self.told), strict=True):
            params = dict(zip(self.axes, self.places(row), strict=True))
            self.study.add_trial(create_trial(params=params, distributions=self.axes, value=float(value)))
        self.told, trial = len(self.observations), self.study.ask(self.axes)
        self.study.tell(trial, state=TrialState.FAIL)  # Its reading comes as a new trial, and this one is then ignored.
        return self.setting_at([trial.params[name] for name in self.axes])


class ScikitOptimize(_Peer):
    """`Optimizer` with its defaults: a GP, a hedge of three acquisitions, and random settings until 10 readings."""

    def __init__(self, task: Task) -> None:
        from skopt import Optimizer
        from skopt.space import Integer

        super().__init__(task)
        axes = [Integer(0, size - 1) for size in self.grid.shape]
        self.optimizer = Optimizer(axes, random_state=task.seed % 2**32)

    def ask(self, situation: Situation) -> Setting:
        if not self.observations:
            return self.start
        rows, values = self.history(len(self.optimizer.yi))
        if rows:
            self.optimizer.tell([self.places(row) for row in rows], (-values).tolist())
        return self.setting_at(self.optimizer.ask())
