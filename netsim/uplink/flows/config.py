"""A scenario and its network, in the solver's terms."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.uplink import budget
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowPhysics
from netsim.uplink.slots import link
from netsim.uplink.slots.scheduler import PF_WINDOW_SLOTS

# The figures of the link curve and the delay were chosen against the slot model.
_GAP_DB, _SLOPE = -3.0, 0.63
"""Of the link curve without fading. It is flatter than Shannon's, since dense constellations lie further from that."""
_FADING_GAP_DB, _FADING_FLATTENING, _SCHEDULING_GAIN = 0.7, 0.15, 0.65
"""With two antennas. Fades cost most at a high MCS, and the narrow grants of a busy cell avoid some of them."""
_UNADAPTED_LOSS, _ADAPTING_BLOCKS = 0.25, 8
"""What a file loses before its outer loop has settled, and its size, in the largest transport blocks, at which half
of that is left."""
_HARQ_DELAY_SHARE = 0.1
"""Of the delay at the BLER target. It would slow the fastest files most, but those have SINR to spare."""
_HEAD_START_SLOTS = 3 * PF_WINDOW_SLOTS
"""Proportional fair puts a new UE first until its mean rate has caught up."""
_UNLIMITED_UPLOADS = 1e6
_LINKS_AT_ONCE = 2**18


def has_own_curve(scenario: Scenario) -> bool:
    """Whether the `uplink` table gives the link curve, in place of the receiver that `slots` describes."""
    uplink = scenario.uplink
    return (uplink.gap_db, uplink.efficiency, uplink.max_bps_per_hz) != (0, 1, None)


def uplink_share(scenario: Scenario) -> float:
    return scenario.slots.tdd_pattern.count("U") / len(scenario.slots.tdd_pattern)


def physics_of(scenario: Scenario) -> FlowPhysics:
    uplink, slots, share = scenario.uplink, scenario.slots, uplink_share(scenario)
    physics = FlowPhysics(
        prbs=uplink.prbs - slots.control_prbs,
        prb_hz=budget.prb_hz(uplink),
        max_power_dbm=uplink.max_power_dbm,
        allocation=uplink.allocation,
        min_snr_db=uplink.min_snr_db,
        gap_db=uplink.gap_db,
        efficiency=share * uplink.efficiency,
        max_efficiency=share * (uplink.max_bps_per_hz or math.inf),
        file_bits=8 * scenario.traffic.file_bytes,
        drop_after_s=scenario.traffic.patience_s,
        burstiness=uplink.burstiness,
        takes_turns=uplink.takes_turns,
        ues_per_slot=slots.ues_per_slot,
    )
    physics = physics if has_own_curve(scenario) else _with_receiver(physics, scenario)
    return physics if uplink.latency_s is None else replace(physics, latency_s=uplink.latency_s)


def _with_receiver(physics: FlowPhysics, scenario: Scenario) -> FlowPhysics:
    """The curve and the delay that follow from the slot model's overheads, MCS table, antennas and HARQ.

    As with slots, the time limit bounds an overloaded cell's queue, so that all work left undone counts as dropped.
    """
    slots, share = scenario.slots, uplink_share(scenario)
    res_per_prb, res_per_hz_s = 12 * (14 - slots.dmrs_symbols), 180
    blocks = link.tb_table(
        link.mcs_table(slots.mcs_table, slots.waveform), physics.prbs, res_per_prb, slots.bler_target
    )
    # A file waits for the last of its blocks that failed, if that was within a HARQ round of its end.
    before_end = np.arange(slots.harq_processes)
    harq_slots = (slots.bler_target * (1 - slots.bler_target) ** before_end) @ (slots.harq_processes - before_end)
    top_bits = float(blocks["tbs_bits"][physics.prbs].max())
    unadapted = 1 / (1 + (physics.file_bits / top_bits / _ADAPTING_BLOCKS) ** 2)
    fading, uplink_slot_s = slots.fading * 2 / slots.antennas, budget.slot_s(scenario.uplink) / share
    slope = _SLOPE * (1 - slots.bler_target) * (1 - _UNADAPTED_LOSS * unadapted) / (1 + _FADING_FLATTENING * fading)
    return replace(
        physics,
        most_uploads=_UNLIMITED_UPLOADS,
        gap_db=_GAP_DB + _FADING_GAP_DB * fading - 10 * math.log10(slots.antennas),
        efficiency=share * slope * res_per_prb / res_per_hz_s,
        max_efficiency=share * top_bits / physics.prbs / res_per_hz_s,
        head_start_s=(slots.scheduler == "proportional-fair") * _HEAD_START_SLOTS * uplink_slot_s,
        scheduling_gain=_SCHEDULING_GAIN * fading,
        latency_s=float(0.5 + _HARQ_DELAY_SHARE * harq_slots) * uplink_slot_s,
    )


def links_of(network: Network) -> FlowLinks:
    """Each UE is a point. Another cell hears it through the mean of the beams that serve that cell's own UEs."""
    gains, cells, ues = network.gains, len(network.cells), len(network.ues)
    row, column = np.divmod(network.serving_beam, gains.beam_columns)
    beam_use = np.zeros((cells, gains.beam_rows + gains.beam_columns))
    for part in (row, gains.beam_rows + column):
        np.add.at(beam_use, (network.serving_cell, part), 1 / network.ues_per_cell[network.serving_cell])
    gain, size = np.empty(gains.cell.shape), 1 + _LINKS_AT_ONCE // gains.cell.shape[1]
    for first in range(0, ues, size):
        block = slice(first, first + size)
        rows, columns = np.split(gains.factors_at(block) * beam_use[gains.cell[block]], [gains.beam_rows], axis=2)
        gain[block] = rows.sum(axis=2) * columns.sum(axis=2)
    heard = (gains.cell != network.serving_cell[:, None]) & (gain > 0)
    starts = np.append(0, heard.sum(axis=1).cumsum())
    near = network.serving_cell, network.coupling_loss_db, starts, gains.cell[heard], gain[heard], cells
    if (far := gains.far) is None:
        return FlowLinks(*near).pruned()
    cell = network.serving_cell
    shares = np.bincount(cell, far.share[cell, network.serving_beam] / network.ues_per_cell[cell], cells)
    return FlowLinks(*near, far.weight, shares)
