"""The kernel, slot after slot, against `plain_slots`."""

import numpy as np
import plain_slots
import pytest
from numpy.testing import assert_allclose

from netsim.uplink.slots import fading, link

SETTING = 0.8, -84
# Cells with beams, short files and several UEs a cell, so that schedules change in nearly every slot.
BUSY = {
    "network__ues": 63,
    "uplink__model": "slots",
    "uplink__prbs": 21,
    "uplink__allocation": "equal",
    "traffic__model": "ftp1",
    "traffic__file_bytes": 5000,
    "traffic__files_per_s": 200,
    "traffic__drop_after_s": 0.02,
    "slots__outer_loop": False,
    "slots__speed_kmh": 30,
    "slots__csi_delay_slots": 3,
    "slots__ues_per_slot": 3,
    "timing__slots": 1,
    "timing__snapshots": 1,
}
CASES = {
    "mrc": {},
    "one antenna": {"slots__antennas": 1, "uplink__numerology": 1, "uplink__allocation": "headroom"},
    "irc": {"slots__receiver": "irc", "slots__scheduler": "proportional-fair"},
    "irc with far cells": {"slots__receiver": "irc", "slots__antennas": 8, "slots__faded_cells": 4},
    "mrc with far cells": {"slots__antennas": 3, "slots__faded_cells": 2, "slots__waveform": "dft-s-ofdm"},
    "queues": {"traffic__model": "ftp3", "traffic__files_per_s": 50, "slots__receiver": "irc", "slots__antennas": 4},
}


class Slot:
    """What the kernel granted in the slot that it has just run, and what the plain model makes of that."""

    def __init__(self, run, gain):
        state, self.run, self.gain = run.state, run, gain
        self.traces = state.channel.traces[:, 0::2].astype(float) + 1j * state.channel.traces[:, 1::2]
        self.grants = {
            plain_slots.Sender(
                cell, int(state.mac.contexts[cell, g["context_id"]]["ue"]), range(g["start_prb"], g["end_prb"])
            ): g.copy()
            for cell, count in enumerate(state.mac.cells["grant_count"])
            for g in state.phy.grants[cell, :count]
        }
        self.senders = list(self.grants)
        self.powers = [
            plain_slots.prb_power_mw(run.model.network, run.scenario.uplink, *SETTING, s) for s in self.grants
        ]

    def channel(self, cell, sender):
        if sender.cell == cell:
            return self.traces[fading.serving_trace.py_func(cell, int(self.grants[sender]["context_id"]))]
        near = self.run.model.config.neighbours[cell].tolist()
        if sender.cell not in near:
            return None
        context = int(self.run.state.phy.grants[sender.cell, 0]["context_id"])
        return self.traces[fading.interfering_trace.py_func(cell, near.index(sender.cell), context)]

    def sinrs(self, me):
        run = self.run
        fixed = run.model.network, self.gain, plain_slots.noise_mw(run.scenario.uplink)
        return plain_slots.sinrs(*fixed, self.senders, self.powers, self.channel, run.scenario.slots.receiver, me)

    def snr(self, me, fading_of):
        """The mean over its PRBs, summed over the antennas, under the fading of some slot."""
        network, h = (
            self.run.model.network,
            fading_of.traces[fading.serving_trace.py_func(me.cell, int(self.grants[me]["context_id"]))],
        )
        received_mw = self.powers[self.senders.index(me)] * 10 ** (-network.coupling_loss_db[me.ue] / 10)
        return received_mw / plain_slots.noise_mw(self.run.scenario.uplink) * (abs(h[:, me.prbs]) ** 2).sum(0).mean()


@pytest.mark.parametrize("case", CASES)
def test_sinrs_and_the_choice_of_mcs_equal_the_plain_model(start, case):
    run = start("paper", *SETTING, **BUSY | CASES[case])
    state, options, gain = run.state, run.scenario.slots, 10 ** (run.model.network.gain_db().astype(float) / 10)
    table = link.tb_table(link.mcs_table(options.mcs_table, options.waveform), 21, 144, options.bler_target)
    slots, reports, choices, delay = [], {}, [], options.csi_delay_slots
    watched = [*np.argsort(-run.model.network.ues_per_cell)[:2]]
    run.period()  # the first brings the warm-up with it
    for now in range(30):
        before = state.mac.contexts.copy()
        reports |= {(cell, context): [] for cell, context in np.argwhere(before["queued_files"] == 0).tolist()}
        run.period()
        slots.append(slot := Slot(run, gain))
        last = slot.senders[-1]
        assert_allclose(state.phy.sinr[last.cell, last.prbs], slot.sinrs(last), rtol=2e-3)
        for me in (sender for sender in slot.senders if sender.cell in watched):
            context = me.cell, int(slot.grants[me]["context_id"])
            mcs = state.mac.harq[context][state.clock["harq_id"][0]]["mcs"]
            quality = plain_slots.effective_sinr(slot.sinrs(me), options.waveform, table[1, mcs]["beta"])
            quality /= slot.snr(me, slot)
            assert state.mac.pending_csi[context][(state.clock["slot"][0] - 1) % 32] == pytest.approx(quality, rel=2e-3)
            old = [value for when, value in reports.get(context, []) if when <= now - delay]
            if old and not slot.grants[me]["retransmission"]:
                expected = plain_slots.averaged(old) * slot.snr(me, slots[now - delay])
                choices.append((mcs, plain_slots.highest_mcs(table["required_sinr"][len(me.prbs)], expected)))
            reports.get(context, []).append((now, quality))
    chosen, plain = np.transpose(choices)
    assert chosen.tolist() == plain.tolist()
    assert len(set(chosen)) > 2
    assert len({tuple(slot.senders) for slot in slots}) > 25


def test_grants_never_overlap_and_respect_the_limits(start):
    run = start("paper", *SETTING, **BUSY | CASES["irc"])
    for _ in range(100):
        run.period()
        for grants, count in zip(run.state.phy.grants, run.state.mac.cells["grant_count"], strict=True):
            taken = [prb for grant in grants[:count] for prb in range(grant["start_prb"], grant["end_prb"])]
            assert len(set(grants["context_id"][:count])) == count <= 3
            assert len(set(taken) & set(range(21))) == len(taken) >= count
            assert (grants["prb_power"][:count] * grants["prbs"][:count] <= 1 + 1e-6).all()
