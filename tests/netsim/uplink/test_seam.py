"""Both models honour a setting and a demand for each cell, and a third is scored as it says."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import poisson

import netsim
from netsim.cells import CellSettings
from netsim.common.fairness import fair_mean
from netsim.truth.values import Truth
from netsim.uplink import Demand, Scoring, UplinkModel, build_uplink

SLOTS = {"uplink.model": "slots", "timing.slots": 40, "timing.snapshots": 1}
FILES = SLOTS | {"traffic.model": "ftp3", "traffic.file_bytes": 200, "traffic.files_per_s": 5, "timing.slots": 4000}


def model_of(keys):
    return build_uplink(netsim.load_scenario("three-cell", {"network.ues": 60} | keys))


def counted(model, demand, snapshots=1, p0_dbm=(-80.0,) * 3, alpha=0.8):
    state = model.start()
    state.apply(CellSettings(model.network.cell_names, np.full(3, alpha), np.array(p0_dbm)))
    batches = state.advance(demand, snapshots, np.random.default_rng(0))
    return model.count(batches, 1), batches


@pytest.mark.parametrize("keys", [{}, {"uplink.closed_loop": "accumulated"}, SLOTS], ids=["open", "closed", "slots"])
def test_each_cell_has_its_own_number_of_active_ues(keys):
    counters, _ = counted(model_of(keys), Demand((4, 0, 1), (1, 1, 1)), snapshots=3)
    assert counters["samples"].tolist() == [12, 0, 3]
    assert counters["active_ues"].tolist() == [4, 0, 1]
    assert counters["prb_use"][1] == 0


@pytest.mark.parametrize("keys", [{}, SLOTS], ids=["snapshot", "slots"])
def test_each_cell_runs_its_own_setting(keys):
    _, (batch,) = counted(model_of(keys), Demand.even(3, 2), p0_dbm=(-21.5, -10.0, -15.0), alpha=0)
    ues = batch.columns()
    per_prb_dbm = ues["tx_power_dbm"] - 10 * np.log10(ues["prbs"])
    np.testing.assert_allclose(per_prb_dbm, np.array([-21.5, -10, -15])[ues["cell"]], atol=1e-3)


@pytest.mark.parametrize("factors", [(3, 0, 0.5), (2, 2, 2), (0, 0, 0)])
def test_files_arrive_in_each_cell_at_its_own_rate(factors):
    model, demand = model_of(FILES), Demand((4, 4, 4), factors)
    means = 5 * 4 * model.network.ues_per_cell * np.array(factors)
    files, (low, high) = counted(model, demand)[0]["files"], poisson.interval(0.9999, means)
    assert ((low <= files) & (files <= high)).all()
    assert model.samples_per_snapshot(demand) == max(means.sum(), 1)


def test_a_sweep_under_uneven_demand_agrees_with_the_setting_run_by_itself():
    model, demand = model_of({}), Demand((4, 0, 1), (1, 1, 1))
    swept = model.sweep_means(demand, 5, np.random.default_rng(0), 1, "rate", 1)
    _, (batch,) = counted(model, demand, snapshots=5)
    row = netsim.GRID.index({"alpha": 0.8, "p0_dbm": -80})
    assert swept[row] == pytest.approx(fair_mean(batch.values()[0].astype(float), 1), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "demand", "cause"),
    [
        ({}, Demand.even(2, 1), "of 2 cells, but the network has 3"),
        ({"uplink.prbs": 4}, Demand((5, 1, 1), (1, 1, 1)), "room for 4"),
        (SLOTS, Demand((5, 1, 1), (1, 1, 1)), "room for 4"),
    ],
)
def test_a_demand_that_does_not_fit_is_refused(keys, demand, cause):
    with pytest.raises(netsim.InputError, match=cause):
        counted(model_of(keys), demand)


@pytest.mark.parametrize("fields", [((1, 1), (1,)), ((-1,), (1,)), ((1,), (np.nan,)), ((), ())])
def test_an_impossible_demand_is_refused(fields):
    with pytest.raises(netsim.InputError):
        Demand(*fields)


@dataclass
class Formula(UplinkModel):
    """A model without chance, which is its own state and batch. Its best setting is alpha = 0.8 and P0 = -90 dBm."""

    network: netsim.Network
    method: str

    @classmethod
    def of(cls, network, scenario):
        raise NotImplementedError

    def scoring(self, scenario):
        return Scoring(self.method, snapshots=1, counter_snapshots=1)

    def start(self):
        return Formula(self.network, self.method)

    def apply(self, settings):
        self.rate_bps = 1e7 / (1 + ((settings.p0_dbm + 90) / 20) ** 2 + 9 * (settings.alpha - 0.8) ** 2)

    def advance(self, demand, snapshots, rng):
        return [self] * snapshots

    def values(self):
        return np.stack([self.rate_bps, np.ones(3)])

    def count(self, batches, fairness, **asked):
        rate_bps, sinr = batches[0].values()
        return {"cell": np.arange(3), "samples": np.ones(3), "fair_rate_bps": rate_bps, "fair_sinr": sinr}


@pytest.mark.parametrize("method", ["each-setting", "interpolated"])
def test_a_third_model_is_scored_as_it_says(monkeypatch, method):
    monkeypatch.setattr("netsim.truth.values.build_uplink", lambda _, network: Formula(network, method))
    scenario = netsim.load_scenario("three-cell", {"control.clusters": "cell"})
    truth = Truth(scenario, network=netsim.build_network(scenario))
    assert truth.best() == {"alpha": 0.8, "p0_dbm": -90}
    assert truth.score({"alpha": 0.8, "p0_dbm": -90, "p0_dbm_1": -70}) == pytest.approx(0.5 ** (1 / 3))
    assert ("simulated" in truth.surface()) == (method == "interpolated")
