"""The cost of a controller's step (tell, then ask) at period 5000 beside period 500: `python benchmarks/steps.py`.

All run on one thread. Each figure is a median of turns taken in rotation, so that a busy moment of the machine does not
fall on one side.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import statistics
import time
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

import netsim
from controllers import Box, Observation, Situation, Task, make_controller
from controllers.space import Array
from netsim.scenario.settings import GRID, ridge_coordinates

TURNS = 60
NOISE = 0.02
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
        young, old = milliseconds([[Loop(name, *case).aged(age).step for age in (500, 5000)]] * TURNS)
        print(f"{name:11} {label:20} period 500: {young:5.1f} ms  5000: {old:5.1f} ms  {old / young:.2f} x", flush=True)


if __name__ == "__main__":
    scores = netsim.sweep("paper", snapshots=64).surface.score.to_numpy()
    ages(lambda point: float(scores[GRID.indices(point[None])[0]]))
