"""A slot of the scenario `slots` beside one of Sionna SYS, on the same gains. Both must carry data to be timed.

A call of netsim runs thousands of slots and a call of Sionna one, so the two take turns and their ratio is printed.
A scheduler that plugs in is timed beside the built-in one in the same way.
"""

import math
import time
from functools import partial

import numpy as np
import pytest

import netsim
from benchmarks.slots import TURNS, paired, slot_us

CELLS, UES, PRBS, ANTENNAS = 21, 10, 50, 2
ALPHA, P0_DBM, NOISE_W = 0.8, -80.0, 10 ** ((-174 + 5 - 30) / 10) * 180e3
SYMBOLS, PRB_ELEMENTS, TIMED_SLOTS = 1, 144, 20


def given_channel(network):
    """Rayleigh fading on the gains of each cell's first UEs, in Sionna's order of axes; and those UEs' losses."""
    import torch

    ues = np.concatenate([np.flatnonzero(network.serving_cell == cell)[:UES] for cell in range(CELLS)])
    amplitude = torch.tensor(10 ** (network.gain_db()[ues, :, 0].T / 20), dtype=torch.float32)
    fading = torch.randn(1, CELLS, ANTENNAS, CELLS * UES, 1, SYMBOLS, PRBS, dtype=torch.complex64)
    loss = torch.tensor(10 ** (network.coupling_loss_db[ues] / 10), dtype=torch.float32)
    return fading * amplitude[:, None, :, None, None, None], loss.reshape(1, CELLS, UES)


def sionna_slots(network):
    """Yields each slot's HARQ feedback. One subcarrier of one symbol stands for a PRB, as in netsim."""
    import torch
    from sionna import sys
    from sionna.phy import mimo, ofdm

    torch.manual_seed(0)
    (channel, loss), served = given_channel(network), np.repeat(np.eye(CELLS, dtype=int), UES, axis=1)
    grid, streams = ofdm.ResourceGrid(SYMBOLS, PRBS, 180e3, num_tx=CELLS * UES), mimo.StreamManagement(served, 1)
    precode, equalise = ofdm.EyePrecodedChannel(grid, streams), ofdm.LMMSEPostEqualizationSINR(grid, streams)
    schedule, decode = sys.PFSchedulerSUMIMO(UES, PRBS, SYMBOLS, batch_size=[1, CELLS]), sys.PHYAbstraction()
    adapt, eesm = sys.OuterLoopLinkAdaptation(decode, UES, batch_size=[1, CELLS]), sys.EESM()
    own_gain = channel[0, :, :, :, 0].abs().square().sum(1)[torch.tensor(served == 1)].reshape(1, CELLS, UES, -1, PRBS)
    achievable = torch.log2(1 + own_gain * loss[..., None, None]).permute(0, 1, 3, 4, 2).contiguous()
    bits, feedback, effective = torch.zeros(loss.shape), torch.full(loss.shape, -1), torch.ones(loss.shape)
    while True:
        granted = schedule(bits.float(), achievable)
        prbs = granted.sum((2, 3, 5))
        power_w = sys.open_loop_uplink_power_control(loss, 12 * prbs, ALPHA, P0_DBM, 23.0)
        spread_w = sys.spread_across_subcarriers(power_w[:, :, None], granted).flatten(1, 2)
        mcs = adapt(PRB_ELEMENTS * prbs, harq_feedback=feedback, sinr_eff=effective)
        sinr = equalise(precode(channel, spread_w), torch.tensor(NOISE_W)).permute(0, 3, 1, 2, 4)[..., None]
        effective = eesm(sinr, mcs_index=mcs, mcs_table_index=1)
        bits, feedback, *_ = decode(mcs, sinr_eff=effective, num_allocated_re=PRB_ELEMENTS * prbs)
        yield feedback


def next_slots_us(slots):
    start = time.process_time()
    for _ in range(TIMED_SLOTS):
        next(slots)
    return (time.process_time() - start) / TIMED_SLOTS * 1e6


def test_slot_beside_sionna(capsys):
    pytest.importorskip("sionna")
    import torch

    scenario = netsim.load_scenario("slots")
    assert (netsim.run(scenario, periods=1, score=False).periods.rate_bps > 1e5).all()
    with torch.inference_mode():
        slots = sionna_slots(netsim.build_network(scenario))
        feedback = torch.stack([next(slots) for _ in range(60)][30:])
        assert 0.8 < feedback[feedback >= 0].float().mean() < 0.98  # its outer loop is near the BLER target
        us, sionna_us, ratio = paired(partial(slot_us, scenario), partial(next_slots_us, slots), TURNS)
    with capsys.disabled():
        print(f"\nnetsim {us:.1f} µs a slot, {ratio} x as fast as Sionna at {sionna_us / 1000:.1f} ms")


def proportional_fair(sinr, mean_bits):
    return math.log1p(sinr) / (mean_bits + 1)


@pytest.mark.parametrize(("ues", "at_once"), [(10, 4), (40, 1)])
def test_a_plug_in_beside_the_built_in_scheduler(capsys, ues, at_once):
    """With 40 UEs for one grant, ranking them is as large a part of a slot as it gets."""
    keys = {"network.ues": 2100, "traffic.active_ues": ues, "slots.ues_per_slot": at_once, "control.periods": 3}
    plugged, built_in = (
        netsim.load_scenario("slots", keys | {"slots.scheduler": name})
        for name in (f"{__name__}:proportional_fair", "proportional-fair")
    )
    ours, theirs = (netsim.run(scenario, score=False).periods.rate_bps for scenario in (plugged, built_in))
    assert ours.tolist() == theirs.tolist()
    us, built_in_us, ratio = paired(partial(slot_us, plugged), partial(slot_us, built_in), TURNS)
    with capsys.disabled():
        print(f"\n{at_once} of {ues} UEs: {us:.1f} µs a slot, {ratio} x as fast as built in at {built_in_us:.1f} µs")
    assert built_in_us / us >= 0.8
