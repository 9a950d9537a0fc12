"""Cells' mean rates against the UEs' fair mean of the same simulated days."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import netsim
from controllers import Observation, Situation, Task, make_controller
from netsim.scenario.settings import GRID, USUAL_START, ridge_coordinates
from netsim.son.definition.inference import FROM_HISTOGRAM, as_objective, expecting_gaps, has_histograms
from netsim.tasks.library import guided, read_as_cell_means, shipped_library


def task_with(library):
    return guided(Task(GRID, 0, USUAL_START, positive=True, coordinates=ridge_coordinates), library, lambda _: None)


@cache
def informed():
    return read_as_cell_means(shipped_library(1.0), 1.0)


@cache
def days():
    """P0 rises where sites are far apart: the cells' mean rises, and the UEs' geometric mean falls."""
    scenario, seen = netsim.load_scenario("paper", {"network.isd_m": 500}), []
    for day, p0_dbm in enumerate((-80, -84, -76, -72, -68, -64), 1):
        setting = {"alpha": 0.8, "p0_dbm": p0_dbm}
        ran = netsim.run(scenario, controller="fixed", start=setting, periods=1, day=day, score=False)
        signals = ran.signals.iloc[0][["active_ues", "prb_use", "power_limited_share"]].to_dict()
        value = np.exp(np.log(ran.counters["throughput_bps"]).mean())
        signals[FROM_HISTOGRAM] = ran.periods["rate_bps"][0]
        seen.append(Observation(setting, value, Situation(day), signals=signals))
    return seen


def unbinned(seen):
    return replace(seen, signals={name: x for name, x in seen.signals.items() if name != FROM_HISTOGRAM})


def values(observations):
    return np.array([seen.value for seen in as_objective(task_with(informed()), observations)])


@pytest.mark.parametrize(
    ("had", "carried"),
    [("", False), ("y", True), ("n", False), ("yyn", True), ("nyn", False), ("nyy", True), ("yyyyyyynnn", False)],
)
def test_histograms_carry_a_study_while_they_keep_coming(had, carried):
    assert has_histograms([days()[0] if each == "y" else unbinned(days()[0]) for each in had]) == carried


def test_a_histograms_fair_mean_is_the_objective_and_a_day_without_one_is_filled_in():
    true = [seen.signals[FROM_HISTOGRAM] for seen in days()]
    assert values(days()).tolist() == true
    filled = values([*days()[:2], unbinned(days()[2]), *days()[3:]])
    assert filled[2] == pytest.approx(true[2], rel=0.15)
    assert days()[2].value > 2 * true[2]


def test_without_histograms_a_rising_cell_mean_is_seen_to_be_a_loss():
    inferred, true = values([unbinned(seen) for seen in days()]), [seen.signals[FROM_HISTOGRAM] for seen in days()]
    assert days()[3].value > days()[0].value
    assert true[3] < 0.7 * true[0]
    assert inferred[3] < 0.8 * inferred[0]


def test_days_of_no_rate_give_numbers():
    dead = [replace(seen, value=0.0) for seen in (*days()[:2], unbinned(days()[2]))]
    assert np.isfinite(values(dead)).all()
    assert as_objective(task_with(informed()), []) == []


def test_the_gap_between_the_two_means_warns_of_a_higher_p0():
    def risk(library):
        controller = make_controller("safe-bo", task_with(library))
        controller.tell(as_objective(task_with(informed()), days()[:1])[0])
        return controller.predict(days()[2].setting, Situation(2)).risk

    assert days()[2].signals[FROM_HISTOGRAM] < 0.9 * days()[0].signals[FROM_HISTOGRAM]
    assert risk(expecting_gaps(shipped_library(1.0), informed())) > risk(shipped_library(1.0))
