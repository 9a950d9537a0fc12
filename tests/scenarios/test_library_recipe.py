from collections import Counter

import numpy as np
import pytest

import netsim
from netsim.tasks.library_file import SHIPPED, read_surfaces
from scenarios import library as recipe


@pytest.mark.parametrize("number", [1, 504])
def test_the_shipped_library_is_small_and_is_what_its_script_builds(tmp_path, number):
    stored = read_surfaces(SHIPPED)
    assert SHIPPED.stat().st_size < 5e6
    assert list(stored.fairness) == list(recipe.FAIRNESS) * recipe.SHIPPED_NETWORKS
    netsim.build_library(tmp_path / "a.npz", [recipe.random_network(recipe.SHIPPED_SEED, number)], jobs=1)
    rebuilt = read_surfaces(tmp_path / "a.npz")
    shipped = stored.log_scores[stored.network == number]
    np.testing.assert_allclose(np.exp(shipped), np.exp(rebuilt.log_scores), atol=0.01)
    for name, table in rebuilt.signals.items():
        np.testing.assert_allclose(stored.signals[name][number], table[0], atol=0.11)


def test_the_shipped_library_holds_every_kind_of_network():
    stored = read_surfaces(SHIPPED)
    kinds = Counter(tuple(kind.split()[:3]) for kind in stored.kinds)
    assert len(kinds) == 4 * 3  # snapshots and three traffic models in slots, by allocation
    assert {kind.split()[3] for kind in stored.kinds if "slots" in kind} == {"round-robin", "proportional-fair"}
    low_db, high_db = np.percentile(stored.signals["path_loss_p50_db"][:, -1], [5, 95])
    assert low_db < 85 < 125 < high_db


def test_a_bursty_network_keeps_the_site_and_allocation_drawn_for_it():
    bursty = [recipe.random_network(0, number) for number in (2, 8, 12, 18)]
    assert {each.traffic.model for each in bursty} <= {"ftp1", "ftp3"}
    assert len({each.network.isd_m for each in bursty}) == 4
    assert {each.uplink.allocation for each in bursty} != {"headroom"}
