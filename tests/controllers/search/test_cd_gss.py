import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from controllers import Box, Grid, Observation, Situation, Task, make_controller

LINE = Grid({"a": range(21)})


def search(task, truth, silent=lambda period, point: False):
    """The points that it tries until it has finished, and the one that it then keeps."""
    controller, asked = make_controller("cd-gss", task), []
    while not controller.finished(now := Situation(len(asked) + 1)):
        setting = controller.ask(now)
        asked.append(tuple(setting.values()))
        if not silent(now.period, asked[-1]):
            controller.tell(Observation(setting, truth(*asked[-1]), now))
        assert len(asked) < 300
    return asked, tuple(controller.ask(now).values())


@given(st.integers(1, 300), st.floats(0, 1), st.floats(0, 1), st.floats(0.01, 100))
def test_a_unimodal_line_is_solved_exactly_in_logarithmic_time(size, start, peak, skew):
    start, peak = round(start * (size - 1)), round(peak * (size - 1))
    task = Task(Grid({"a": range(size)}), start={"a": start})
    asked, kept = search(task, lambda a: min(a - peak, skew * (peak - a)))
    assert kept == (peak,)
    assert len(set(asked)) == len(asked) <= 2 * math.log(size, 1.618) + 3


def test_probes_fall_at_the_golden_section():
    asked, _ = search(Task(Grid({"a": range(88)}), start={"a": 33}), lambda a: -abs(a - 33))
    assert [abs(a - 33) for (a,) in asked] == [0, 21, 13, 8, 5, 3, 2, 1, 1]


def test_on_a_box_it_agrees_with_scipy():
    def cost(a):
        return np.exp(a) - 3 * a

    _, (kept,) = search(Task(Box({"a": (-1, 3)})), lambda a: -cost(a))
    assert kept == pytest.approx(minimize_scalar(cost, (-1, 3), method="golden").x, abs=0.004)


def test_it_cycles_until_no_parameter_gains():
    task = Task(Grid({"a": range(30), "b": range(30)}), start={"a": 0, "b": 0})
    assert search(task, lambda a, b: -((a - 20) ** 2) - (b - 9) ** 2 - 0.8 * (a - 20) * (b - 9))[1] == (20, 9)


def test_a_grid_too_large_to_list_is_searched():
    task = Task(Grid({name: range(10) for name in "abcdefgh"}))
    assert search(task, lambda *point: -sum((value - 7) ** 2 for value in point))[1] == (7,) * 8


def test_it_steps_over_holes():
    grid = Grid.of_points(["a", "b"], np.array([(a, b) for a in range(9) for b in range(9) if (a + b) % 3]))
    assert search(Task(grid, start={"a": 0, "b": 1}), lambda a, b: -abs(a - 7) - abs(b - 4))[1] == (7, 4)


def test_without_a_start_it_begins_at_the_priors_best():
    assert search(Task(LINE, prior=lambda points, period: -abs(points[:, 0] - 6)), float)[0][0] == (6,)


def test_a_lost_reading_costs_one_period():
    task = Task(LINE, start={"a": 3})
    whole, _ = search(task, float)
    assert search(task, float, lambda period, point: period == 2) == ([*whole[:2], *whole[1:]], (20,))


def test_settings_that_never_report_are_given_up():
    asked, kept = search(Task(LINE, start={"a": 3}), float, lambda period, point: point[0] > 12)
    assert kept == (12,)
    assert {asked.count(point) for point in asked if point[0] > 12} == {3}


def test_a_lucky_reading_is_deployed_until_its_repeats_expose_it():
    controller, asked = make_controller("cd-gss", Task(LINE, start={"a": 3})), []
    for period in range(1, 25):
        asked.append(controller.ask(Situation(period))["a"])
        controller.tell(Observation({"a": asked[-1]}, 15.0 if period == 1 else asked[-1], Situation(period)))
    assert asked[-1] == max(asked) > 3
