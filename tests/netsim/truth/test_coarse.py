"""The snapshot model knows all 912 values, so it can judge a surface made from some of them."""

import numpy as np
import pytest

import netsim
from netsim.truth.coarse import MOST_SETTINGS, coarse_surface
from netsim.truth.values import Truth


def coarse_and_full(changes, extra=None):
    scenario = netsim.load_scenario("three-cell", {"objective.scoring_snapshots": 32} | changes)
    truth, asked = Truth(scenario), []
    full = {"rate": truth.values(), "sinr": truth.values(metric="sinr")} | (extra or {})

    def simulate(rows):
        asked.extend(rows)
        return [{name: values[row] for name, values in full.items()} for row in rows]

    surface = coarse_surface(scenario, truth.model.network.coupling_loss_db, simulate)
    assert sorted(asked) == np.flatnonzero(surface.simulated).tolist()
    assert len(asked) <= MOST_SETTINGS
    return surface, full


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"uplink.allocation": "equal", "uplink.numerology": 1},
        {"uplink.allocation": "min-snr", "network.isd_m": 1000, "objective.fairness": 0},
        {"uplink.max_power_dbm": 40, "uplink.noise_rise_db": 20},
    ],
)
def test_some_settings_give_the_whole_surface_and_its_best(changes):
    surface, full = coarse_and_full(changes)
    found, true = surface.figures["rate"], full["rate"]
    np.testing.assert_array_equal(found[surface.simulated], np.maximum(true, 1e3)[surface.simulated])
    assert surface.simulated[found.argmax()] or found.max() == found[-1]
    assert true[found.argmax()] > 0.98 * true.max()
    assert np.sqrt(np.mean((found - true) ** 2)) < 0.03 * true.max()


def test_the_climb_keeps_to_feasible_settings():
    power_db = netsim.GRID.points @ [90, 1]
    surface, full = coarse_and_full({"objective.constraints": "iot_db<=-20"}, {"iot_db": power_db})
    best = (surface.figures["rate"] * (surface.figures["iot_db"] <= -20)).argmax()
    assert power_db[full["rate"].argmax()] > -20 >= power_db[best]
    assert surface.simulated[best]
    assert full["rate"][best] > 0.9 * full["rate"][power_db <= -20].max()
