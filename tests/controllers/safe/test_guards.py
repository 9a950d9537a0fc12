"""safe-bo under a step limit, with reports of harm, relative constraints and readings that state their noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers import Constraint, Grid, Library, Observation, Situation, Task, make_controller
from controllers.interface import StepLimit
from controllers.safe.empirical_safety import EmpiricalSafety, beyond_harm

GRID = Grid({"x": range(61)})
X = GRID.points[:, 0]
HILLS = Library(-(((X - np.arange(10, 51)[:, None]) / 20) ** 2), np.ones(41), (12.0,))
RISE = np.exp(HILLS.log_values[34] - HILLS.log_values[34, 30])  # 1 at the start, and 1.63 at x = 44
HARM = "Cell A lost 70%."


def limit(most):
    return StepLimit(most, lambda points, now: np.abs(points - now)[:, 0])


def seen(x, value, sd=0.03, **rest):
    return Observation({"x": x}, value, noise_sd=sd * value, **rest)


def after(*observations, **task):
    """A controller that was told five readings of the start, and then these."""
    controller = make_controller("safe-bo", Task(GRID, 0, {"x": 30.0}, positive=True, library=HILLS, **task))
    for each in (*(seen(30, value) for value in (1.0, 1.02, 0.98, 1.01, 0.99)), *observations):
        controller.tell(replace(each, situation=now(controller)))
    return controller


def now(controller):
    return Situation(len(controller.observations) + 1)


def asked(controller):
    return controller.ask(now(controller))["x"], controller.explain(now(controller))


def kept(controller):
    return controller.recommend(now(controller))["x"]


def drive(controller, periods, extras=lambda x: {}, seed=0):
    rng, steps = np.random.default_rng(seed), []
    for _ in range(periods):
        steps.append(asked(controller))
        x = int(steps[-1][0])
        controller.tell(seen(x, RISE[x] * rng.lognormal(0, 0.03), situation=now(controller), **extras(x)))
    return [x for x, _ in steps], [reason.move for _, reason in steps]


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.integers(2, 4), st.integers(0, 99))
def test_it_climbs_within_the_step_limit(most, seed):
    controller = after(step_limit=limit(most))
    tried, moves = drive(controller, 12, seed=seed)
    assert all(
        step <= most or move == "fall back" for step, move in zip(abs(np.diff([30, *tried])), moves, strict=True)
    )
    assert RISE[int(kept(controller))] > 0.93 * RISE.max()


def test_it_walks_back_to_a_far_best_setting():
    history = [seen(x, RISE[x]) for x in (34, 38, 42, 44, 44, 30)]
    controller = after(*history, step_limit=limit(3))
    assert asked(controller)[0] == 33
    assert not controller.finished(now(controller))


def test_a_limit_under_the_grids_step_is_named():
    x, reason = asked(after(step_limit=limit(0.5)))
    assert x == 30
    assert reason.text.startswith("Stalled:")
    assert "larger steps" in reason.text


@pytest.mark.parametrize(("last", "back"), [(28, 30), (50, 38)])
def test_a_fall_back_keeps_to_the_limit_where_it_can(last, back):
    history = [seen(x, RISE[x]) for x in (34, 38, 38)]
    x, reason = asked(after(*history, seen(last, 0.6), step_limit=limit(3)))
    assert (x, reason.move) == (back, "fall back")


def test_harm_is_left_for_good_whatever_the_value():
    controller = after(seen(34, RISE[34]), seen(38, RISE[38]), seen(38, RISE[38], harm=HARM))
    x, reason = asked(controller)
    assert (x, reason.move, kept(controller)) == (34, "fall back", 30)
    assert HARM in reason.text
    assert 34 < max(drive(controller, 8)[0]) < 38


def test_harm_bars_its_own_direction_and_no_other():
    grid = Grid({"a": range(-3, 4), "b": range(-3, 4)})
    start, good, harmful = (grid.index({"a": 0, "b": b}) for b in (0, 1, 2))
    barred = grid.points[beyond_harm(grid.points, [harmful], [start, good], start)].tolist()
    assert sorted(barred) == sorted([[a, 2] for a in (-1, 0, 1)] + [[a, 3] for a in range(-3, 4)])


def test_harm_at_the_start_bars_nothing():
    assert asked(after(seen(30, 1.0, harm=HARM)))[1].move == "explore"


@pytest.mark.parametrize("bound", [0.5, 0.95])
def test_noisy_shares_that_read_low_neither_stall_nor_bring_fall_backs(bound):
    rng, controller = np.random.default_rng(1), after(constraints=(Constraint("least", bound, relative=True),))

    def extras(x):
        return {"readings": {"least": 0.9 * RISE[x] ** 0.5 * rng.lognormal(0, 0.12)}}

    assert "fall back" not in drive(controller, 12, extras)[1]
    assert RISE[int(kept(controller))] > 0.95 * RISE.max()


def test_a_relative_constraint_holds_the_recommendation_back():
    controller = after(constraints=(Constraint("tail", 0.8, relative=True),))
    drive(controller, 14, lambda x: {"readings": {"tail": 1 - 0.03 * (x - 30)}})
    assert 34 <= kept(controller) <= 36


@pytest.mark.parametrize(("value", "sd", "falls"), [(0.8, 0.15, False), (0.8, 0.03, True), (0.5, 0.15, True)])
def test_a_dip_is_judged_by_its_own_noise(value, sd, falls):
    assert (asked(after(seen(33, value, sd)))[1].move == "fall back") == falls


def test_a_short_low_reading_bans_nothing():
    controller = after(seen(34, 0.7, 0.15), seen(33, RISE[33]), seen(35, RISE[35]), seen(34, RISE[34]))
    assert asked(controller)[0] > 35


@pytest.mark.parametrize(("sd", "share"), [(0.25, 1), (0.05, 1.6 * np.exp(-0.1))])
def test_only_a_gain_beyond_the_noise_earns_a_longer_step(sd, share):
    rules = EmpiricalSafety(np.array([30, 34]), np.log([1, 1.6]), np.array([0.03, sd]), 30, 0.9, 0.03)
    assert rules.clear_share[34] == pytest.approx(share)


def test_one_noisy_reading_is_not_recommended_but_soon_read_again():
    climb = [seen(x, RISE[x]) for x in (33, 36, 39)]
    assert (kept(after(*climb)), asked(after(*climb))[0]) == (30, 39)
    assert kept(after(*climb, climb[-1])) == 39
