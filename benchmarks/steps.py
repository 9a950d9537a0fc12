"""The cost of a controller's step (tell, then ask): `python benchmarks/steps.py [peers] [ages]`.

`peers` times bo at 912 settings and 30 observations beside BoTorch and Optuna, where they are installed. `ages` sets a
step at period 5000 beside one at period 500. All run on one thread. Each figure is a median of turns taken in rotation,
so that a busy moment of the machine does not fall on one side.
"""

# mypy: disable-error-code="import-not-found"
import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import statistics
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

import netsim
from controllers import Box, Observation, Setting, Situation, Task, make_controller
from controllers.space import Array
from netsim.settings import ALPHAS, GRID, ridge_coordinates

TURNS = 15
NOISE = 0.02
OBSERVATIONS = 30
Step = Callable[[], object]


class Loop:
    """A controller on a noisy objective. It is told of what it asked for, or if `scattered` of random settings."""

    def __init__(self, name: str, task: Task, truth: Callable[[Array], float], scattered: bool, **options: Any) -> None:
        self.controller, self.truth, self.scattered = make_controller(name, task, **options), truth, scattered
        self.space, self.rng = task.space, np.random.default_rng(task.seed)
        self.asked = self.controller.ask(Situation(1))

    def tell(self) -> None:
        point = self.space.sample(self.rng, 1)[0] if self.scattered else self.space.point(self.asked)
        value = self.truth(point) * self.rng.lognormal(0, NOISE)
        self.controller.tell(Observation(self.space.setting(point), value, self.now()))

    def now(self) -> Situation:
        return Situation(len(self.controller.observations) + 1)

    def step(self) -> object:
        self.tell()
        self.asked = self.controller.ask(self.now())
        return self.asked

    def aged(self, readings: int) -> "Loop":
        for _ in range(readings - 1):
            self.tell() if self.scattered else self.step()
        self.step()
        return self


def milliseconds(turns: Sequence[Sequence[Step]]) -> list[float]:
    """The median time of each side's steps, in CPU time, which other work on the machine disturbs least."""

    def timed(step: Step) -> float:
        started = time.process_time()
        step()
        return 1e3 * (time.process_time() - started)

    return [statistics.median(side) for side in zip(*([timed(step) for step in turn] for turn in turns), strict=True)]


def botorch_step(history: list[Observation]) -> Step:
    import torch
    from botorch.acquisition import LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    grid = torch.tensor((GRID.points - GRID.low) / (GRID.high - GRID.low))
    x, y = grid[[GRID.index(seen.setting) for seen in history]], torch.tensor([[seen.value] for seen in history])

    def step() -> object:
        model = SingleTaskGP(x, y.double())
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        with torch.no_grad():
            return LogExpectedImprovement(model, y.max())(grid[:, None]).argmax()

    return step


def optuna_step(history: list[Observation]) -> Step:
    import optuna
    from optuna.distributions import IntDistribution

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space: Any = {"alpha": IntDistribution(0, len(ALPHAS) - 1), "p0_dbm": IntDistribution(-202, 24, step=2)}
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.GPSampler(seed=0))

    def params(setting: Setting) -> dict[str, int]:
        return {"alpha": ALPHAS.index(setting["alpha"]), "p0_dbm": int(setting["p0_dbm"])}

    trials = [optuna.trial.create_trial(params=params(o.setting), distributions=space, value=o.value) for o in history]
    study.add_trials(trials[:-1])
    study.tell(study.ask(space), state=optuna.trial.TrialState.FAIL)  # Its fit starts from the one before, as in use.
    return lambda: (study.add_trial(trials[-1]), study.ask(space))


def peers(truth: Callable[[Array], float]) -> None:
    turns = []
    for seed in range(TURNS):
        task = Task(GRID, seed, positive=True, coordinates=ridge_coordinates)
        history = Loop("bo", task, truth, False).aged(OBSERVATIONS).controller.observations
        names, steps = ["bo"], [Loop("bo", task, truth, False).aged(OBSERVATIONS - 1).step]
        for name, build in (("BoTorch", botorch_step), ("Optuna", optuna_step)):
            try:
                steps.append(build(history))
            except ImportError:
                continue
            names.append(name)
        turns.append(steps)
    times = milliseconds(turns)
    for name, taken in zip(names, times, strict=True):
        print(f"{name:8} {taken:7.1f} ms  {taken / times[0]:5.1f} x bo")
    if len(names) < 3:
        print("To compare with both peers: pip install botorch optuna")


def ages(truth: Callable[[Array], float]) -> None:
    def hill(point: Array) -> float:
        return float(np.exp(-np.square(point - 0.3).sum()))

    grid = Task(GRID, positive=True, coordinates=ridge_coordinates)
    box = Task(Box(dict.fromkeys("abcdef", (0, 1))), positive=True)
    cases = {
        "its own on the grid": (grid, truth, False),
        "all over the grid": (grid, truth, True),
        "all over a 6-d box": (box, hill, True),
    }
    for name, (label, case) in product(("bo", "dynamic-bo"), cases.items()):
        young, old = milliseconds([[Loop(name, *case).aged(age).step for age in (500, 5000)]] * 4 * TURNS)
        print(f"{name:11} {label:20} period 500: {young:5.1f} ms  5000: {old:5.1f} ms  {old / young:.2f} x", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"peers": peers, "ages": ages}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    scores = netsim.sweep("paper", snapshots=64).surface.score.to_numpy()
    for part in sys.argv[1:] or parts:
        parts[part](lambda point: float(scores[GRID.indices(point[None])[0]]))
