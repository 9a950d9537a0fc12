"""The flow model behind the seam, and against the slot model."""

import numpy as np
import pytest

import netsim
from netsim.cells import CellSettings, pooling
from netsim.oss.simulated import SimulatedOss
from netsim.uplink import Demand, build_uplink

FILES = {"traffic.model": "ftp1", "traffic.file_bytes": 20_000, "traffic.files_per_s": 20, "uplink.prbs": 25}
FLOWS = FILES | {"uplink.model": "flows", "network.ues": 150}


def scenario_of(keys=None, name="three-cell"):
    return netsim.load_scenario(name, FLOWS | (keys or {}))


def counted(scenario, p0_dbm=-80.0, factors=None):
    model = build_uplink(scenario)
    cells, state = len(model.network.cells), model.start()
    state.apply(CellSettings.common(model.network.cell_names, {"alpha": 0.8, "p0_dbm": p0_dbm}))
    demand = Demand((4,) * cells, factors or (1,) * cells)
    batches = state.advance(demand, scenario.timing.snapshots, np.random.default_rng(0))
    return model, model.count(batches, 1)


def test_the_counters_keep_the_traffic_and_littles_law():
    model, counters = counted(scenario_of({"traffic.drop_after_s": 600}), factors=(1, 0, 0.5))
    files_per_s = 20 * model.network.ues_per_cell / 50 * [1, 0, 0.5]
    np.testing.assert_allclose(counters["cell_rate_bps"], 160e3 * files_per_s, rtol=1e-5)
    np.testing.assert_allclose(counters["files"], 4 * files_per_s, atol=8)
    np.testing.assert_allclose((counters["active_ues"] * counters["ue_thp_bps"])[::2], 160e3 * files_per_s[::2], 1e-5)
    np.testing.assert_array_equal(counters["ue_rate_bps_bins"].sum(axis=1), counters["files"])
    np.testing.assert_allclose(counters["path_loss_db_bins"].sum(axis=1), counters["transmissions"], atol=8)
    assert np.isnan(counters["fair_rate_bps"][1])


def test_no_batches_count_as_nothing():
    counters = build_uplink(scenario_of()).count([], 1, binned=True)
    assert not counters["samples"].any()
    assert np.isnan(counters["interference_dbm"]).all()


def test_silenced_ues_drop_every_file():
    _, counters = counted(scenario_of(), p0_dbm=-202)
    np.testing.assert_array_equal(counters["dropped_files"], counters["files"])
    np.testing.assert_allclose(counters["fair_rate_bps"], 1e3)


@pytest.mark.parametrize("drop_after_s", [1, 20])
def test_what_an_overloaded_cell_cannot_carry_counts_as_dropped(drop_after_s):
    _, counters = counted(scenario_of({"traffic.files_per_s": 400, "traffic.drop_after_s": drop_after_s}))
    undone = 1 - counters["cell_rate_bps"] / (160e3 * counters["files"] / 4)
    assert (undone > 0.3).all()
    assert (counters["dropped_files"] / counters["files"] >= undone).all()


@pytest.mark.parametrize("keys", [{}, {"slots.tdd_pattern": "DU", "uplink.numerology": 1}], ids=["fdd", "tdd"])
def test_the_counters_are_near_the_slot_models(keys):
    def figures(name):
        model, counters = counted(scenario_of(keys | {"uplink.model": name, "timing.slots": 16_000}), p0_dbm=-90)
        names = ("fair_rate_bps", "prb_use", "cell_rate_bps", "active_ues", "power_w")
        return [pooling.quantity(name, model.table(counters)) for name in names]

    np.testing.assert_allclose(figures("flows"), figures("slots"), rtol=0.35)


def test_a_mean_field_stands_for_the_links_that_are_not_kept():
    keys = {"network.ues": 1000, "uplink.noise_figure_db": 0}
    full, few = (counted(scenario_of(keys | {"network.links": links}, "paper"))[1] for links in (0, 6))
    assert few["iot_db"].mean() == pytest.approx(full["iot_db"].mean(), abs=0.5)


def test_a_run_follows_its_events_and_opens_again(tmp_path):
    events = [{"at_s": 86_400, "cells": ["*"], "rise_db": 20}]
    keys = {"events": events, "control.periods": 2, "control.controller": "fixed", "timing.snapshots": 4}
    result = netsim.run(scenario_of(keys | {"slots.antennas": 4}))
    before, after = result.periods["rate_bps"]
    assert after < 0.7 * before
    result.save(tmp_path / "run")
    assert netsim.load_scenario(tmp_path / "run" / "scenario.toml").slots.antennas == 4


def test_the_oss_exports_throughput_drops_and_histograms(tmp_path):
    oss = SimulatedOss(scenario_of(), tmp_path)
    oss.run_hour()
    text = oss.collect()[0].read_text()
    assert all(name in text for name in ("DRB.UEThpUl ", "VS.ThpTimeUl", "VS.DroppedFilesUl", "DRB.UEThpUlDist"))


def test_the_simulators_gradient_is_that_of_its_objective():
    keys = {"traffic.daily_factors": [0.5, 1.5], "objective.fairness": 2, "traffic.drop_after_s": 600}
    simulator = netsim.Simulator(scenario_of(keys | {"timing.slots": 400_000}))
    up, down = (simulator.evaluate(0.8, -90 + step * np.eye(3)).objective for step in (0.05, -0.05))
    np.testing.assert_allclose(simulator.p0_gradient(0.8, -90), np.log(up / down) / 0.1, rtol=0.03, atol=2e-4)
    with pytest.raises(netsim.InputError, match="the gradient needs"):
        netsim.Simulator("three-cell").p0_gradient(0.8, -90)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"uplink.model": "flows"}, "needs files"),
        (FLOWS | {"uplink.closed_loop": "absolute"}, "no closed loop"),
        (FLOWS | {"slots.fixed_mcs": 3}, "need uplink.model = slots"),
        (FLOWS | {"timing.slots": 10**8}, "over the limit"),
        ({"uplink.burstiness": 0}, "needs uplink.model = flows"),
    ],
)
def test_what_the_model_lacks_is_refused(keys, cause):
    with pytest.raises(netsim.InputError, match=cause):
        build_uplink(netsim.load_scenario("three-cell", keys))
