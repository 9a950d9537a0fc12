"""Uneven sites, hot spots, and what the [cells] table gives each cell."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import netsim
from netsim.radio.network import own_settings
from netsim.scenario.settings import GRID
from netsim.truth.values import Truth


def built(keys, name="town", seed=0):
    return netsim.build_network(netsim.load_scenario(name, keys, seed=seed))


def points_m(things):
    return np.column_stack([things.x_m, things.y_m])


def test_each_seed_gives_another_town_with_the_same_names():
    one, again, other = built({}), built({}), built({}, seed=1)
    np.testing.assert_array_equal(one.coupling_loss_db, again.coupling_loss_db)
    assert one.cell_names == other.cell_names
    assert one.cell_names[:4] == ("S00A", "S00B", "S00C", "S01A")
    assert 20 < np.abs(points_m(one.cells) - points_m(other.cells)).max() <= 2 * 0.3 * 500
    assert np.count_nonzero(one.noise_rise_db) == 2
    assert 5 <= one.noise_rise_db.max() <= 15


def test_a_hot_spot_gathers_its_share_of_the_ues_clear_of_the_sites():
    even = built({"network.isd_m": 500}, "paper")
    uneven = built({"network.isd_m": 500, "network.hot_spots": 1, "network.hot_spot_radius_m": 40}, "paper")
    has_moved = uneven.ues.x_m != even.ues.x_m
    assert has_moved.mean() == pytest.approx(0.4, abs=0.05)
    assert 70 < np.ptp(uneven.ues.x_m[has_moved]) <= 80
    everywhere = built({"network.hot_spots": 50, "network.hot_spot_share": 1}, "paper")
    assert KDTree(points_m(everywhere.cells)).query(points_m(everywhere.ues))[0].min() >= 10


def test_a_later_pattern_overrides_an_earlier_and_the_drawn_values():
    network = built({"cells.traffic": {"s01*": 2, "S01B": 0}, "cells.noise_rise_db": {"*": 0, "S02A": 12}})
    assert network.traffic_factor[3:6].tolist() == [2, 0, 2]
    np.testing.assert_array_equal(network.traffic_factor[6:], built({}).traffic_factor[6:])
    assert network.noise_rise_db.tolist() == [12 * (cell == 6) for cell in range(21)]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("town", {"cells.traffic": {"S1A": 2}}, "cells.traffic: no cell is called 'S1A'; did you mean S01A"),
        ("town", {"network.rings": 0}, "cells.settings: no cell is called 'S01A'"),
        ("town", {"cells.settings": "absent.csv"}, "cells.settings: .*absent.csv"),
        ("town", {"cells.noise_rise_db": {"S01A": -1}}, "cells.noise_rise_db"),
        ("town", {"traffic.weekly_factors": [1, 2]}, "traffic.weekly_factors"),
        ("town", {"traffic.daily_factors": [0, 0]}, "a factor above 0"),
        ("uneven", {"network.irregularity": 0.5}, "cannot go with network.sites"),
        ("paper", {"network.hot_spot_share": 0.1}, "no effect while network.hot_spots = 0"),
    ],
)
def test_bad_keys_are_named(name, keys, message):
    with pytest.raises(netsim.InputError, match=message):
        built(keys, name)


def test_cells_start_from_their_table_and_keep_their_offsets_in_runs_and_sweeps(tmp_path):
    (tmp_path / "today.csv").write_text("cell,alpha,p0_dbm\n2,1,-104\n0,0.8,-84\n1,0.8,-80\n")
    keys = {"cells.settings": str(tmp_path / "today.csv"), "objective.scoring_snapshots": 2}
    scenario = netsim.load_scenario("three-cell", keys)

    def ran(start):
        counters = netsim.run(scenario, controller="fixed", periods=1, start=start, score=False).counters
        return counters[["alpha", "p0_dbm"]][:3].to_numpy().tolist()

    assert ran(None) == [[0.8, -84], [0.8, -80], [1, -104]]
    assert ran("alpha=0.7,p0_dbm=-70") == [[0.7, -70], [0.7, -66], [0.9, -90]]
    truth, setting = Truth(scenario), {"alpha": 0.8, "p0_dbm": -84}
    direct = truth.evaluator.value(own_settings(truth.model.network), *truth.demands(), 2, 1)["rate"]
    assert truth.values()[GRID.index(setting)] == pytest.approx(direct)
