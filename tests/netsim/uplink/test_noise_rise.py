"""Outside interference by cell, against the rise that is common to all cells."""

from dataclasses import replace

import numpy as np
import pytest

from netsim import load_scenario
from netsim.cells import CellSettings
from netsim.radio import build_network
from netsim.uplink import Demand, build_uplink

SLOTS = {"uplink.model": "slots", "timing.slots": 160, "slots.faded_cells": 3}
MODELS = [model | {"network.links": links, "network.ues": 420} for model in ({}, SLOTS) for links in (0, 6)]


def counted(keys, rise_db=None):
    scenario = load_scenario("paper", keys)
    model = build_uplink(scenario, replace(build_network(scenario), noise_rise_db=rise_db))
    state = model.start()
    state.apply(CellSettings(model.network.cell_names, np.full(21, 0.8), np.full(21, -90.0)))
    return model.count(state.advance(Demand.even(21, 4), 4, np.random.default_rng(0)), 1, histograms=True)


@pytest.mark.parametrize("keys", MODELS)
def test_the_same_rise_in_each_cell_is_the_common_rise(keys):
    by_cell, common = counted(keys, np.full(21, 9.0)), counted(keys | {"uplink.noise_rise_db": 9})
    for name in ("sinr_db", "interference_dbm", "iot_db", "tx_power_dbm", "interference_dbm_bins"):
        np.testing.assert_allclose(by_cell[name], common[name], atol=0.05, err_msg=name)


@pytest.mark.parametrize("keys", MODELS)
def test_a_rise_in_one_cell_shows_there_alone(keys):
    rise_db = 20.0 * (np.arange(21) == 5)
    jammed, clean, everywhere = counted(keys, rise_db), counted(keys), counted(keys, np.full(21, 20.0))
    for name in ("sinr_db", "interference_dbm"):
        np.testing.assert_allclose(jammed[name], np.where(rise_db, everywhere[name], clean[name]), atol=0.3)
    assert jammed["sinr_db"][5] < clean["sinr_db"][5] - 5
