import numpy as np
import pytest

from controllers import Box, Grid, Observation, Situation, Task, make_controller
from controllers.bo.surrogate import Surrogate

SQUARE = Task(Box({"x": (0, 1), "y": (0, 1)}))
GRID = Task(Grid({"x": np.linspace(0, 1, 15), "y": np.linspace(0, 1, 15)}))
NOW = Situation(9999)


def hill(points):
    return np.exp(-4 * ((points - 0.3) ** 2).sum(axis=-1))


def readings(points, noise=0.0):
    values = hill(points) + np.random.default_rng(1).normal(0, noise, len(points))
    rows = enumerate(zip(points, values, strict=True), 1)
    return [Observation(SQUARE.space.setting(point), value, Situation(period)) for period, (point, value) in rows]


def told(name, task, history, **options):
    controller = make_controller(name, task, **options)
    for seen in history:
        controller.tell(seen)
    return controller


@pytest.mark.parametrize("name", ["bo", "dynamic-bo"])
@pytest.mark.parametrize("memory", ["subset", "window", "low-rank"])
@pytest.mark.parametrize("task", [GRID, SQUARE])
@pytest.mark.slow
def test_a_rebuilt_controller_suggests_the_same_beyond_its_capacity(name, memory, task):
    history = readings(task.space.sample(np.random.default_rng(0), 60), 0.02)
    live = make_controller(name, task, memory=memory, capacity=12)
    for seen in history:
        live.tell(seen)
        live.recommend(seen.situation)
    assert live.ask(NOW) == told(name, task, history, memory=memory, capacity=12).ask(NOW)


def test_a_window_is_a_model_of_the_latest_readings():
    history = readings(GRID.space.sample(np.random.default_rng(0), 60), 0.02)
    window, short = told("bo", GRID, history, memory="window", capacity=10), told("bo", GRID, history[-10:])
    setting = history[0].setting
    assert window.predict(setting, NOW).mean == pytest.approx(short.predict(setting, NOW).mean)


def test_a_subset_keeps_the_best_the_latest_and_the_far_away():
    rng = np.random.default_rng(0)
    points = np.vstack([[[1, 1], [0.3, 0.3]], rng.uniform(0.2, 0.5, (500, 2))])
    kept = Surrogate(SQUARE, 2.5, capacity=16).predictive(readings(points), NOW).tried.tolist()
    assert len(kept) == 16
    assert all(point in kept for point in points[[0, 1, -1]].tolist())


def test_low_rank_learns_from_the_readings_that_a_subset_drops():
    points = SQUARE.space.sample(np.random.default_rng(0), 1500)

    def error(memory):
        predictive = Surrogate(SQUARE, 2.5, memory, 48).predictive(readings(points, 0.1), NOW)
        return np.std(predictive.scale.inverse(predictive.at(points)[0]) - hill(points))

    assert error("low-rank") < min(0.02, error("subset") / 2)


def test_an_edited_history_is_read_anew():
    history = readings(GRID.space.sample(np.random.default_rng(0), 12))
    controller = told("bo", GRID, history)
    controller.ask(NOW)
    controller.observations[3] = Observation({"x": 1, "y": 1}, 50.0)
    assert controller.recommend(NOW) == {"x": 1, "y": 1}
