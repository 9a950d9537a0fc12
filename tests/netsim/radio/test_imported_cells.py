import numpy as np
import pytest

import netsim

SPARSE = {
    "gain_db": np.array([[-100.0, -99], [-90, -120], [-95, -np.inf]]),
    "link_cell": np.array([[2, 0], [1, 2], [0, 1]]),
    "cell_name": np.array(["A", "B", "C"]),
    "cell_noise_rise_db": np.array([0, 8.0, -1]),
    "cell_traffic": np.array([1, 2, 0.5]),
}


def scenario(folder, arrays, keys=None):
    np.savez(folder / "gains.npz", **arrays)
    return netsim.load_scenario("paper", {"network.gains": str(folder / "gains.npz"), **(keys or {})})


def test_the_first_link_serves_and_the_scenario_overrides_single_cells(tmp_path):
    network = netsim.build_network(scenario(tmp_path, SPARSE, {"cells.traffic": {"A": 3.0}}))
    assert network.cell_names == ("A", "B", "C")
    assert network.serving_cell.tolist() == [2, 1, 0]
    assert network.coupling_loss_db.tolist() == [100, 90, 95]
    assert network.gain_db()[0, :, 0] == pytest.approx([-99, -np.inf, -100], abs=1e-4)
    assert network.traffic_factor.tolist() == [3, 2, 0.5]
    assert network.noise_rise_db.tolist() == [0, 8, -1]


def test_without_names_other_arrays_have_no_effect(tmp_path):
    network = netsim.build_network(scenario(tmp_path, {name: x for name, x in SPARSE.items() if name != "cell_name"}))
    assert (network.cell_names, network.traffic_factor) == (("0", "1"), None)


@pytest.mark.parametrize("keys", [{}, {"uplink.model": "slots", "timing.slots": 64}])
def test_own_links_give_what_the_whole_table_gives(tmp_path, keys):
    arrays = SPARSE | {"gain_db": np.array([[-100.0, -104], [-90, -120], [-95, -np.inf]])}
    whole = {name: x for name, x in arrays.items() if name != "link_cell"}
    whole["gain_db"] = netsim.build_network(scenario(tmp_path, arrays)).gain_db()
    keys = keys | {"slots.fading": False} if keys else keys
    runs = [
        netsim.run(scenario(tmp_path, each, keys), controller="fixed", periods=1, score=False).periods["rate_bps"][0]
        for each in (arrays, whole)
    ]
    assert runs[0] == pytest.approx(runs[1], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("link_cell", [[2, 2], [1, 2], [0, 1]]),
        ("link_cell", [[3, 0], [1, 2], [0, 1]]),
        ("link_cell", [[2], [1], [0]]),
        ("cell_name", ["A", "A", "C"]),
        ("cell_name", np.array(["A", "B", None], object)),
        ("cell_traffic", [1, np.nan, 1]),
        ("cell_noise_rise_db", [1, 1]),
    ],
)
def test_a_bad_array_is_named(tmp_path, name, values):
    with pytest.raises(netsim.InputError, match=name):
        netsim.build_network(scenario(tmp_path, SPARSE | {name: np.array(values)}))
