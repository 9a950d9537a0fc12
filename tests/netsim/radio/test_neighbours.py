import numpy as np

import netsim
from netsim.radio.neighbours import strongest_neighbours


def test_neighbours_are_ranked_by_the_interference_in_both_directions(tmp_path):
    gain_db = [[-80, -100, -90, -np.inf], [-np.inf, -70, -95, -np.inf], [-np.inf, -93, -90, -np.inf]]
    np.save(tmp_path / "gains.npy", [*gain_db, [-np.inf, -np.inf, -np.inf, -60]])
    network = netsim.build_network(netsim.load_scenario("paper", {"network.gains": str(tmp_path / "gains.npy")}))
    # Cells 0 and 1 are coupled at -20 dB, 0 and 2 at -10 dB, and 1 and 2 at about -3 dB. Cell 3 stands alone.
    assert strongest_neighbours(network, 8) == [(2, 1), (2, 0), (1, 0), ()]
    assert strongest_neighbours(network, 1) == [(2,), (2,), (1,), ()]


def test_a_network_of_few_links_has_the_neighbours_of_the_whole_and_makes_no_table_of_gains():
    keys = {"network.rings": 2, "network.ues": 1500}
    whole, sparse = (netsim.build_network(netsim.load_scenario("paper", keys | {"network.links": n})) for n in (0, 24))
    for (strongest,), found in zip(strongest_neighbours(whole, 1), strongest_neighbours(sparse, 3), strict=True):
        assert strongest in found
    assert "factors" not in vars(sparse.gains)
