"""safe-bo with the shipped library, on power-control surfaces that are not in it."""

import numpy as np
import pytest

import netsim
from controllers import Grid, Library, Observation, Situation, Task, make_controller
from netsim.scenario.settings import GRID, USUAL_START, ridge_coordinates
from netsim.tasks.library import LENGTHS, guided, shipped_library

ALPHA, P0_DBM = GRID.points.T
POWER_DB = P0_DBM + 100 * ALPHA  # 0 at the usual start
HILL = np.exp(-(((POWER_DB - 8) / 16) ** 2).clip(max=9) - (ALPHA - 0.7) ** 2)


def study(values, periods, factors=(), library=None, space=GRID):
    task = Task(space, 0, USUAL_START, positive=True, coordinates=ridge_coordinates)
    controller = make_controller("safe-bo", guided(task, library or shipped_library(1.0), lambda _: None))
    deployed, factors = [], dict(factors)
    for period in range(1, periods + 1):
        deployed.append(GRID.index(setting := controller.ask(Situation(period))))
        controller.tell(Observation(setting, values[deployed[-1]] * factors.get(period, 1), Situation(period)))
    return controller, deployed, Situation(periods + 1)


@pytest.mark.parametrize(("edge_db", "depth"), [(0, 0.1), (2, 0.1), (0, 0.8)])
def test_a_cliff_costs_three_dips_at_most_and_none_twice(edge_db, depth):
    values = np.where(edge_db + 0.01 < POWER_DB, depth, np.exp(0.02 * POWER_DB))
    controller, deployed, after = study(values, 16)
    dips = [row for row in deployed if values[row] < 0.9]
    assert 1 <= len(dips) == len(set(dips)) <= 3
    assert values[GRID.index(controller.recommend(after))] >= 1
    assert controller.explain(after).text.startswith("Stalled:") or len(dips) < 3


@pytest.mark.parametrize("day", [1, 2, 4])
@pytest.mark.slow
def test_a_bad_day_spoils_neither_the_end_nor_the_stated_gain(day):
    controller, deployed, after = study(HILL, 14, {day: 0.4})
    kept, start = controller.recommend(after), HILL[GRID.index(USUAL_START)]
    assert HILL[GRID.index(kept)] > 0.95
    assert controller.predict(kept, after).gain == pytest.approx(HILL[GRID.index(kept)] / start - 1, abs=0.1)
    assert HILL[deployed].min() >= 0.9 * start


def test_a_library_upside_down_never_halves_the_start():
    values, shipped = netsim.sweep("paper", snapshots=16).surface["score"].to_numpy(), shipped_library(1.0)
    _, deployed, _ = study(
        values, 12, library=Library(np.log(1.01 - np.exp(shipped.log_values)), shipped.weights, LENGTHS)
    )
    assert values[deployed].min() > 0.5 * values[deployed[0]]


def test_on_a_plateau_it_recommends_less_power_and_says_so():
    controller, deployed, after = study(np.exp(np.minimum(0.05 * (POWER_DB + 6), 0)), 20)
    assert POWER_DB[GRID.index(controller.recommend(after))] == pytest.approx(-5, abs=3.1)
    assert POWER_DB[deployed].max() > POWER_DB[GRID.index(controller.recommend(after))]
    assert "least UE power" in controller.explain(after).text


def test_on_a_tiny_grid_without_noise_it_says_stop():
    controller, _, after = study(HILL, 10, space=Grid({"alpha": [0.7, 0.8], "p0_dbm": [-80, -78]}))
    assert controller.finished(after)
    assert controller.recommend(after) == {"alpha": 0.8, "p0_dbm": -78}


@pytest.mark.parametrize("p0_dbm", [-90, -58])
def test_signals_show_the_way_on_the_first_day(p0_dbm):
    keys = {"objective.scoring_snapshots": 32, "control.start": f"alpha=0.8,p0_dbm={p0_dbm}"}
    told, blind = (
        netsim.run(
            netsim.load_scenario("paper", keys | {"control.signals": on}), controller="safe-bo", periods=2
        ).periods
        for on in (True, False)
    )
    assert told["score"][0] < told["score"][1] >= blind["score"][1]
    assert abs(told["p0_dbm"][1] + 90 * told["alpha"][1] - p0_dbm - 72) <= 4
    assert "of transmissions are short of power" in told["reason"][1]
