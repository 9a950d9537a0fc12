import math

import numpy as np
import pytest

from controllers import Box, Grid, Observation, Situation, Task, make_controller
from controllers.bo.surrogate import Surrogate


@pytest.mark.slow
def test_a_setting_is_chosen_as_often_as_it_is_likely_to_be_the_best():
    task = Task(Grid({"a": range(12)}))
    controller = make_controller("bo", task, acquisition="thompson")
    for a, value in ((0, 1.0), (2, 0.0), (4, 0.3)):
        controller.tell(Observation({"a": a}, value, noise_sd=0.05))
    predictive = Surrogate(task, 2.5).predictive(controller.observations, Situation())
    (mean, sd), rng = predictive.at(task.space.points), np.random.default_rng(0)

    def shares(winners):
        return np.bincount(np.asarray(winners, int), minlength=12) / len(winners)

    joint = shares(rng.multivariate_normal(mean, predictive.covariance(task.space.points), 100_000).argmax(axis=1))
    independent = shares(rng.normal(mean, sd, (100_000, 12)).argmax(axis=1))
    chosen = shares([controller.ask(Situation(period))["a"] for period in range(1, 1501)])
    assert np.abs(chosen - joint).max() < 0.035 < np.abs(chosen - independent).max()


@pytest.mark.parametrize("nu", [2.5, math.inf])
@pytest.mark.parametrize("space", [Box({"a": (0, 1)}), Grid({"a": np.linspace(0, 1, 300)})])
def test_it_finds_the_peak_although_close_candidates_make_the_covariance_singular(space, nu):
    controller = make_controller("bo", Task(space), acquisition="thompson", nu=nu)
    for period in range(1, 13):
        setting = controller.ask(Situation(period))
        controller.tell(Observation(setting, -((setting["a"] - 0.3) ** 2), Situation(period)))
    assert controller.recommend(Situation(13))["a"] == pytest.approx(0.3, abs=0.03)
