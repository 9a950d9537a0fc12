from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers import Constraint, Grid, Library, Observation, Situation, Task, make_controller
from controllers.interface import Cost, Signal
from controllers.safe import mixture
from controllers.safe.knowledge_gradient import knowledge_gradient

GRID = Grid({"x": range(61)})
X = GRID.points[:, 0]
START = {"x": 30.0}


def hill(peak):
    return -(((X - peak) / 20) ** 2)


HILLS = Library(np.array([hill(peak) for peak in range(10, 51)]), np.ones(41), (12.0,))


def safe_bo(library=HILLS, constraints=(), **options):
    task = Task(GRID, 0, START, positive=True, library=library, constraints=constraints)
    return make_controller("safe-bo", task, **options)


def drive(controller, logs, periods=15, noise=0.01, readings=lambda x: {}):
    rng, steps = np.random.default_rng(0), []
    for period in range(1, periods + 1):
        now = Situation(period)
        x = int(controller.ask(now)["x"])
        steps.append((x, controller.explain(now)))
        controller.tell(Observation({"x": x}, np.exp(logs[x] + rng.normal(0, noise)), now, readings=readings(x)))
    return [x for x, _ in steps], [reason for _, reason in steps]


def test_the_knowledge_gradient_is_near_its_closed_form():
    logs = np.column_stack([np.random.default_rng(0).normal(0, 0.1, 20_000), np.zeros(20_000)])
    gains = knowledge_gradient(mixture.Draws(logs, np.full(20_000, 0.02)), logs, np.array([0, 1]))
    assert gains == pytest.approx([0.1**2 / np.hypot(0.1, 0.02) / np.sqrt(2 * np.pi), 0], abs=0.004)


@settings(max_examples=8)
@given(st.floats(14, 46), st.sampled_from(["lookahead", "thompson"]))
@pytest.mark.slow
def test_it_climbs_an_unseen_hill_and_stays_above_the_floor(peak, acquisition):
    tried, reasons = drive(controller := safe_bo(acquisition=acquisition), hill(peak))
    assert np.exp(hill(peak)[int(controller.recommend(Situation(16))["x"])]) > 0.98
    assert np.exp(hill(peak)[tried] - hill(peak)[30]).min() > 0.85
    assert max(reason.risk for reason in reasons) <= 0.15


def test_a_higher_floor_takes_smaller_steps():
    steps = [abs(drive(safe_bo(floor=floor), hill(40), 2)[0][1] - 30) for floor in (0.5, 0.95)]
    assert steps[0] > steps[1]


@pytest.mark.parametrize(("peak", "step"), [(46, 4), (14, -4)])
def test_signals_show_the_direction_but_buy_no_long_step(peak, step):
    tells_peak = Signal(lambda rows: np.tile(np.arange(10.0, 51)[:, None], len(rows)), lambda values: values / 2)
    library = replace(HILLS, signals=dict.fromkeys("abc", tells_peak), proven=True)
    task = Task(GRID, 0, START, positive=True, library=library, cost=Cost("x", lambda points, _: points[:, 0]))
    controller = make_controller("safe-bo", task, floor=0)
    controller.tell(Observation(START, 1.0, signals=dict.fromkeys("abc", peak)))
    assert controller.ask(Situation(2))["x"] - START["x"] == step


def test_after_a_bad_period_it_goes_back_to_a_good_setting():
    controller = safe_bo()
    for period, (x, value) in enumerate([(30, 1.0), (33, 1.15), (37, 0.5)], 1):
        controller.tell(Observation({"x": x}, value, Situation(period)))
    assert controller.ask(Situation(4))["x"] in (30, 33)
    assert controller.explain(Situation(4)).move == "fall back"


def test_it_never_falls_back_to_a_setting_that_read_below_the_floor():
    controller = safe_bo(None)
    for period, (x, value) in enumerate([(30, 1.0), (31, 1.0), (32, 0.5), (30, 1.0), (29, 0.45)], 1):
        controller.tell(Observation({"x": x}, value, Situation(period)))
    assert controller.ask(Situation(6))["x"] in (30, 31)


def test_a_busy_day_is_a_bad_period_only_without_its_context():
    def move(with_context):
        controller = safe_bo()
        for period, (x, load) in enumerate([(30, 4), (30, 8), (31, 4), (32, 16)], 1):
            controller.tell(
                Observation({"x": x}, 100 / load, Situation(period, {"load": load} if with_context else {}))
            )
        return controller.explain(Situation(5, {"load": 4})).move

    assert move(with_context=False) == "fall back" != move(with_context=True)


def test_a_library_that_fits_nothing_is_named_and_steps_stay_small():
    valleys = Library(-4 * HILLS.log_values[15:26], np.ones(11), (12.0,))
    tried, reasons = drive(safe_bo(valleys), 2 * hill(33), 20, noise=0.002)
    warned = [period for period, reason in enumerate(reasons) if "Nothing in the library" in reason.text]
    assert warned
    assert all(min(abs(tried[period] - earlier) for earlier in tried[:period]) <= 4 for period in warned)


def test_it_ends_at_the_edge_of_a_constraint():
    controller = safe_bo(constraints=(Constraint("heat", 37.5, upper=True),))
    tried, _ = drive(controller, hill(48), 25, readings=lambda x: {"heat": x})
    assert controller.recommend(Situation(26))["x"] in (36, 37)
    assert np.mean(np.array(tried) > 37.5) < 0.1


def test_it_leaves_a_start_that_breaks_a_constraint():
    controller = safe_bo(constraints=(Constraint("reach", 35),))
    drive(controller, hill(32), 20, readings=lambda x: {"reach": x})
    assert controller.recommend(Situation(21))["x"] >= 35


def test_a_long_history_of_contexts_stays_usable():
    controller, rng = safe_bo(), np.random.default_rng(0)
    for period in range(1, 400):
        x, load = rng.integers(25, 45), rng.uniform(2, 9)
        controller.tell(Observation({"x": x}, np.exp(hill(38)[x]) / load, Situation(period, {"load": load})))
    assert controller.recommend(Situation(400, {"load": 5}))["x"] == pytest.approx(38, abs=2)
