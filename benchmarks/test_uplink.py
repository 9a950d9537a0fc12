"""Snapshots and the sweep on the paper's network with 4 active UEs a cell. A peer must agree before it is timed."""

import numpy as np
import pytest

import netsim
from benchmarks.numpy_model import NumpyModel
from netsim.uplink import Demand
from netsim.uplink.snapshots import SnapshotModel

LOAD, ALPHA, P0_DBM, SWEPT = 4, 0.8, -80.0, 16
SNAPSHOTS = [
    pytest.param(count, marks=pytest.mark.benchmark(group=f"snapshots under one setting, {count} a call"))
    for count in (1, 64)
]


@pytest.fixture(scope="module")
def model():
    scenario = netsim.load_scenario("paper")
    return SnapshotModel(netsim.build_network(scenario), scenario.uplink)


def draw(model, count):
    return model.draw(LOAD, count, np.random.default_rng(0))


def evaluate(model, drawn):
    return model.evaluate(model.power(ALPHA, P0_DBM), drawn)


def sweep(model):
    return np.concatenate(list(model.sweep(LOAD, SWEPT, np.random.default_rng(0), 1.0, threads=1)))


@pytest.mark.parametrize("count", SNAPSHOTS)
def test_snapshot_netsim(benchmark, model, count):
    drawn = draw(model, count)
    assert (evaluate(model, drawn).rate_bps > 0).all()
    benchmark(evaluate, model, drawn)


@pytest.mark.parametrize("count", SNAPSHOTS)
def test_snapshot_sionna(benchmark, model, count):
    """Sionna's power control and a direct SINR sum in PyTorch, on the PRBs that netsim's scheduler gave."""
    pytest.importorskip("sionna")
    import torch
    from sionna.sys import open_loop_uplink_power_control

    network, max_power_dbm, ours = model.network, model.config.max_power_dbm, evaluate(model, draw(model, count))
    ues, low, width = (torch.tensor(each.reshape(count, -1)) for each in (ours.ue, ours.prb_start, ours.prbs))
    loss = torch.tensor(10 ** (network.coupling_loss_db / 10), dtype=torch.float32)
    snr_per_w = torch.tensor(NumpyModel(model).snr / 10 ** (max_power_dbm / 10 - 3)).flatten(1)
    beam = torch.tensor(network.serving_cell * (snr_per_w.shape[1] // len(network.cells)) + network.serving_beam)
    others = 1 - torch.eye(ues.shape[1])

    def rates_bps():
        power_w = open_loop_uplink_power_control(loss[ues], 12 * width, ALPHA, P0_DBM, max_power_dbm) / width
        heard = snr_per_w[ues[:, None], beam[ues][..., None]] * power_w[:, None]
        high = low + width
        shared = torch.minimum(high[..., None], high[:, None]) - torch.maximum(low[..., None], low[:, None])
        sinr = heard.diagonal(dim1=1, dim2=2) / (1 + (heard * shared.clamp_(min=0) * others).sum(2) / width)
        return width * (model.links.curve.prb_hz / np.log(2)) * torch.log1p(sinr)

    with torch.inference_mode():
        np.testing.assert_allclose(rates_bps(), ours.rate_bps.reshape(count, -1), rtol=1e-4)
        benchmark(rates_bps)


@pytest.mark.benchmark(group="a sweep of 912 settings")
def test_sweep_netsim(benchmark, model):
    assert sweep(model).shape == (SWEPT, netsim.GRID.size)
    benchmark(sweep, model)


@pytest.mark.benchmark(group="a sweep of 912 settings")
def test_sweep_numpy(benchmark, model):
    plain, drawn = NumpyModel(model), draw(model, SWEPT)
    np.testing.assert_allclose(plain.sweep(drawn), sweep(model), rtol=1e-4)
    benchmark(plain.sweep, drawn)


@pytest.mark.benchmark(group="a sweep of 912 settings")
@pytest.mark.parametrize("by_ue", ["rate", None], ids=["by UE", "trade-offs"])
def test_sweep_sums(benchmark, model, by_ue):
    demand = Demand.even(len(model.network.cells), LOAD)
    sums = benchmark(lambda: model.sweep_sums(demand, SWEPT, np.random.default_rng(0), by_ue, 1))
    assert sums["samples"].sum() == SWEPT * model.samples_per_snapshot(demand)
