from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers import Grid, Observation, Situation, Task, make_controller
from controllers.bo.acquisitions import UpperBound
from controllers.bo.surrogate import Surrogate

GRID = Grid({"a": np.linspace(0, 1, 8), "b": range(-60, 21, 2)})
LINE = Grid({"a": range(21)})
NOW = Situation(99)
both_scales = pytest.mark.parametrize("positive", [False, True])


def ridge(points, shift=0.0):
    """A diagonal ridge whose peak is 1, at a = 4/7."""
    a, b = points.T
    return np.exp(-(((b + 28 * a + 10 - shift) / 14) ** 2) - (a - 4 / 7) ** 2)


def ridge_task(positive=True, unit=1.0, prior=True):
    return Task(
        GRID,
        start={"a": 1.0, "b": -20},
        prior=(lambda points, period: 1.5 * unit * ridge(points, shift=4)) if prior else None,
        positive=positive,
        coordinates=lambda points: points @ [[1, 28], [0, 1]],
    )


def drive(controller, periods, truth=ridge, noise=0.01, unit=1.0, known=False):
    rng, asked = np.random.default_rng(0), []
    for period in range(1, periods + 1):
        asked.append(controller.ask(Situation(period)))
        value = unit * truth(controller.task.space.point(asked[-1])[None])[0] * np.exp(noise * rng.normal())
        controller.tell(Observation(asked[-1], value, Situation(period), noise * value if known else None))
    return asked


def told(task, readings, **options):
    controller = make_controller("bo", task, **options)
    for a, value, *sd in readings:
        controller.tell(Observation({"a": a}, value, Situation(), *sd))
    return controller


@both_scales
@pytest.mark.parametrize(("prior", "nu"), [(True, 2.5), (False, 2.5), (True, 2.0), (True, np.inf)])
def test_it_finds_the_peak(positive, prior, nu):
    controller = make_controller("bo", ridge_task(positive, prior=prior), nu=nu)
    assert drive(controller, 30)[0] == controller.task.start
    assert ridge(GRID.point(controller.recommend(NOW))[None])[0] > 0.96


@both_scales
@pytest.mark.parametrize("prior", [False, True])
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.slow
def test_units_change_no_suggestion(positive, prior, known):
    def run(unit):
        controller = make_controller("bo", ridge_task(positive, unit, prior), xi=0.01, threshold=1e-4)
        return drive(controller, 20, unit=unit, known=known)

    assert run(1.0) == run(1e6) == run(1e-9)


@both_scales
def test_a_prior_is_in_the_objectives_own_units(positive):
    # Readings that equal the prior must leave its ranking of every setting as it was.
    task = Task(GRID, prior=lambda points, period: 5e6 * (1 + ridge(points)), positive=positive)
    prior, rows = task.prior(GRID.points, 1), [0, 100, 222, 300]
    seen = [Observation(GRID.setting(GRID.points[row]), prior[row]) for row in rows]
    mean, _ = Surrogate(task, 2.5).predictive(seen, NOW).at(GRID.points)
    assert (np.diff(mean[prior.argsort()]) > -1e-9).all()
    assert mean.argmax() == prior.argmax() == GRID.index(make_controller("bo", task).ask(NOW))


def test_a_prior_is_read_in_each_observations_own_period():
    controller = make_controller("bo", Task(LINE, prior=lambda points, period: np.full(len(points), 100.0 * period)))
    controller.tell(Observation({"a": 3}, 105.0, Situation(1)))
    controller.tell(Observation({"a": 15}, 201.0, Situation(2)))
    assert controller.recommend(Situation(3)) == {"a": 3}


@pytest.mark.parametrize("options", [{}, {"threshold": 0.01}, {"max_trials": 6}])
def test_a_reloaded_controller_suggests_the_same(options):
    first = make_controller("bo", ridge_task(), **options)
    asked = drive(first, 18)
    for count in (1, 5, 11, 17):
        second = make_controller("bo", ridge_task(), **options)
        for seen in first.observations[:count]:
            second.tell(seen)
        assert second.ask(Situation(count + 1)) == second.ask(Situation(count + 1)) == asked[count]


@both_scales
@pytest.mark.parametrize("side", [1, 2])
def test_a_tiny_grid_outlasts_its_settings(positive, side):
    grid = Grid({"a": range(side), "b": range(side)})
    controller = make_controller("bo", Task(grid, positive=positive))
    drive(controller, 12, truth=lambda points: 1 + points.sum(axis=1))
    assert controller.recommend(NOW) == {"a": side - 1, "b": side - 1}


@both_scales
@pytest.mark.parametrize("value", [0.0, 0.1, 7e6])
def test_a_constant_objective_is_explored(positive, value):
    asked = drive(make_controller("bo", Task(GRID, positive=positive)), 8, lambda points: [value], noise=0)
    assert len({GRID.index(setting) for setting in asked}) == 8


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_reading_that_is_not_finite_changes_nothing(bad):
    readings = [(2, 1.0), (9, 3.0)]
    assert told(Task(LINE), [*readings, (5, bad)]).ask(NOW) == told(Task(LINE), readings).ask(NOW)


@pytest.mark.parametrize("dead", [0.0, 1e-14])
def test_a_dead_setting_does_not_blur_the_good_ones(dead):
    controller = make_controller("bo", Task(LINE, start={"a": 0}, positive=True))
    drive(controller, 14, lambda points: np.where(points[:, 0] < 3, dead, 1e6 - 4e3 * (points[:, 0] - 13) ** 2), 0.002)
    assert abs(controller.recommend(NOW)["a"] - 13) <= 1


@both_scales
def test_a_lucky_sample_is_recommended_only_on_request(positive):
    readings = [(3, value) for value in (8, 13, 7, 8, 9, 7)] + [(15, value) for value in (11, 10, 12, 11, 10, 12)]
    task = Task(LINE, positive=positive)
    assert told(task, readings).recommend(NOW) == {"a": 15}
    assert told(task, readings, final="reading").recommend(NOW) == {"a": 3}


@both_scales
def test_a_reading_counts_by_its_stated_noise(positive):
    task, readings = Task(LINE, positive=positive), [(2, 10, 0.1), (3, 9, 0.1), (4, 9, 0.0), (15, 11, 0.1)]
    assert told(task, [*readings, (3, 20, 10)]).recommend(NOW) == {"a": 15}
    assert told(task, [*readings, (3, 20, 0.1)]).recommend(NOW) == {"a": 3}


def test_a_larger_xi_looks_further_afield():
    readings = [(a, np.cos((a - 5) / 3)) for a in (0, 2, 4, 6, 8, 10, 12, 14, 20)]
    assert told(Task(LINE), readings).ask(NOW) == {"a": 5}
    assert told(Task(LINE), readings, xi=2).ask(NOW)["a"] in range(15, 20)


def test_the_budget_stops_the_search_whatever_the_threshold():
    controller = make_controller("bo", ridge_task(), max_trials=3, threshold=1e-30)
    drive(controller, 2)
    assert not controller.finished(NOW)
    drive(controller, 1)
    assert controller.finished(NOW)
    assert controller.ask(NOW) == controller.recommend(NOW)


def test_the_threshold_stops_the_search_for_good_within_the_budget():
    controller = make_controller("bo", ridge_task(), threshold=0.005, max_trials=1000)
    drive(controller, 2)
    assert not controller.finished(NOW)
    drive(controller, 25)
    assert controller.finished(NOW)
    controller.tell(Observation(controller.ask(NOW), 0.05, NOW))
    assert controller.finished(NOW)
    assert controller.ask(NOW) == controller.recommend(NOW)
    del controller.observations[2:]
    assert not controller.finished(NOW)


def test_distance_is_measured_in_the_tasks_coordinates():
    # Folded about 10, the line makes 4 and 16 one place, so the poor readings at 16 speak against 4.
    readings = [(4, 10.0), (9, 8.0), (16, 1.0), (16, 1.2)]
    assert told(Task(LINE), readings).recommend(NOW) == {"a": 4}
    assert told(Task(LINE, coordinates=lambda points: abs(points - 10)), readings).recommend(NOW) == {"a": 9}


@pytest.mark.parametrize(
    ("field", "function"),
    [("prior", lambda points, period: points[:, 0] * np.nan), ("coordinates", lambda points: points[:, 0])],
)
def test_a_faulty_task_is_named(field, function):
    with pytest.raises(ValueError, match=field):
        told(Task(LINE, **{field: function}), [(1, 1.0)]).ask(NOW)


@given(st.lists(st.tuples(st.integers(0, 20), st.floats(-1e300, 1e300)), min_size=1, max_size=15), st.booleans())
def test_any_history_gives_settings_on_the_grid(readings, positive):
    controller = told(Task(LINE, positive=positive), readings)
    assert controller.ask(NOW)["a"] in range(21)
    assert controller.recommend(NOW)["a"] in {a for a, _ in readings}


@both_scales
@pytest.mark.parametrize(
    "options", [{"acquisition": "kg"}, *({"acquisition": "ucb", "beta": b} for b in (1, "gp-ucb"))]
)
@pytest.mark.slow
def test_every_acquisition_finds_the_peak_in_any_unit(positive, options):
    first, second = (make_controller("bo", ridge_task(positive, unit), **options) for unit in (1, 1e6))
    assert drive(first, 25)[:10] == drive(second, 10, unit=1e6)
    assert ridge(GRID.point(first.recommend(NOW))[None])[0] > 0.95


def test_beta_follows_its_schedule():
    readings = [(a, np.cos((a - 5) / 3)) for a in (2, 4, 6, 8)]

    def asked(beta):
        return told(Task(LINE), readings, acquisition="ucb", beta=beta).ask(NOW)["a"]

    assert asked(0) == asked([9, 9, 9, 0, 9]) == asked([9, 0]) == 5
    assert asked(9) == asked([0, 0, 0, 9, 0]) > 12
    assert UpperBound("gp-ucb").weight(4, LINE) ** 2 == pytest.approx(2 * np.log(21 * 16 * np.pi**2 / 0.6))


@pytest.mark.parametrize(
    "options",
    [{"beta": 2}, {"acquisition": "kg", "xi": 0.1}, {"capacity": 3}, {"capacity": 10**6}, {"memory": "all"}]
    + [{"acquisition": "ucb", "beta": beta} for beta in (-1, [], [1, np.nan], "fast")],
)
def test_a_faulty_option_is_named(options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        make_controller("bo", Task(LINE), **options)


@both_scales
def test_a_prediction_matches_draws_from_the_posterior(positive):
    task = Task(LINE, start={"a": 4}, positive=positive)
    assert told(task, []).predict({"a": 3}, NOW) is None
    controller = told(task, [(4, 50.0, 3), (8, 56.0, 3), (12, 40.0, 3), (20, 30.0, 3)])
    predictive, pair = Surrogate(task, 2.5).predictive(controller.observations, NOW), np.array([[10.0], [4.0]])
    draws = np.random.default_rng(0).multivariate_normal(predictive.at(pair)[0], predictive.covariance(pair), 200_000)
    there, start = (0.56 * np.expm1(draws) if positive else draws * np.std([50, 56, 40, 30])).T
    expected = there.mean(), there.std(), *np.quantile(there, [0.05, 0.95]), np.mean(there < 0.9 * start)
    assert astuple(controller.predict({"a": 10}, NOW))[:5] == pytest.approx(expected, rel=0.015)
    assert controller.predict({"a": 4}, NOW).risk < 1e-6 < 0.99 < controller.predict({"a": 20}, NOW).risk
