import numpy as np
import pytest

import netsim
from netsim.cells import CellSettings
from netsim.engine.clusters import Clusters
from netsim.truth.values import Truth
from netsim.uplink import Demand
from netsim.uplink.snapshots.power import PowerControl, commanded_db

SETTING = {"alpha": 0.8, "p0_dbm": -90.0}


def closed(mode, **others):
    keys = {"uplink.closed_loop": mode, "network.ues": 12} | {key.replace("__", "."): v for key, v in others.items()}
    return netsim.load_scenario("three-cell", keys)


def commands(mode, shortfalls_db, at_pcmax=False):
    correction_db, log = np.zeros(1), []
    for shortfall_db in shortfalls_db:
        correction_db = commanded_db(mode, correction_db, np.array([shortfall_db]), np.array([at_pcmax]))
        log += correction_db.tolist()
    return log


def test_accumulated_steps():
    assert commands("accumulated", [9, 2.1, 1.9, 0.6, 0.4, -0.4, -0.6, -20]) == [3, 6, 7, 8, 8, 8, 7, 6]


def test_absolute_steps_replace_each_other():
    assert commands("absolute", [9, 9, -2, -1.5, -2, -9, 0]) == [4, 4, 1, -1, -4, -4, -4]


def test_nothing_accumulates_upwards_at_pcmax():
    assert commands("accumulated", [9, 1, -3, 9], at_pcmax=True) == [0, 0, -1, -1]


@pytest.mark.parametrize(("allocation", "expected_db"), [("headroom", 12), ("equal", 3)])
def test_the_loop_stops_climbing_where_more_power_per_prb_cannot_be_had(allocation, expected_db):
    """From 12 dBm a PRB, 10 PRBs take all of 23 dBm after one step of 3 dB, and a single PRB after four."""
    scenario = closed(
        "accumulated",
        uplink__target_sinr_db=50,
        uplink__allocation=allocation,
        uplink__prbs=10,
        uplink__noise_rise_db=40,
        uplink__noise_figure_db=30,
    )
    control = Truth(scenario).model.start()
    control.apply(CellSettings.common("012", {"alpha": 0, "p0_dbm": 12}))
    control.advance(Demand.even(3, 1), 200, np.random.default_rng(0))
    assert set(control.correction_db) == {expected_db}


def test_only_active_ues_are_commanded_and_only_a_changed_cluster_restarts():
    model = Truth(closed("accumulated", uplink__target_sinr_db=50)).model
    control, cell = PowerControl(model), model.network.serving_cell
    clusters = Clusters.of([0, 1, 1], model.network)
    setting = {"alpha_0": 0.8, "p0_dbm_0": -120, "alpha_1": 0.8, "p0_dbm_1": -120}
    control.apply(clusters.cell_settings(setting))
    drawn = model.draw(1, 1, np.random.default_rng(0))
    control.transmit(drawn)
    expected_db = 3.0 * np.isin(range(len(cell)), drawn.active)
    control.apply(clusters.cell_settings(setting))
    assert control.correction_db.tolist() == expected_db.tolist()
    control.apply(clusters.cell_settings(setting | {"p0_dbm_0": -118}))
    assert expected_db[cell == 0].any()
    assert control.correction_db.tolist() == np.where(cell == 0, 0, expected_db).tolist()


@pytest.mark.parametrize("p0_dbm", [-130, -80])
def test_a_warm_loop_holds_the_target_whatever_p0(p0_dbm):
    truth = Truth(closed("accumulated", uplink__target_sinr_db=0, objective__warm_up_snapshots=200))
    settings = truth.clusters.cell_settings(SETTING | {"p0_dbm": p0_dbm})
    assert 10 * np.log10(truth.evaluator.value(settings, Demand.even(3, 4), 100, 1)["sinr"]) == pytest.approx(0, abs=1)


def test_the_sweep_gives_what_the_engine_reads_after_a_change():
    scenario = closed("accumulated", uplink__target_sinr_db=20, timing__snapshots=4, objective__scoring_snapshots=4)
    low = SETTING | {"p0_dbm": -110.0}
    result = netsim.run(scenario, controller="fixed", start=low, periods=2)
    first, second = result.periods["rate_bps"]
    open_loop = netsim.sweep(netsim.load_scenario(scenario, {"uplink.closed_loop": "off"}))
    assert result.rate_bps == pytest.approx(first, rel=0.2)
    assert result.rate_bps > 1.5 * open_loop.surface["rate_bps"][netsim.GRID.index(low)]
    assert second > 1.5 * first  # a setting that is kept keeps its CL
