"""The one kernel of the slot model: many slots in a call, since a Python event costs more than a slot does."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import kernel, lean
from netsim.uplink.slots.decoder import decode, find_effective_sinrs
from netsim.uplink.slots.fading import advance_fading, fading_step
from netsim.uplink.slots.measurement import count_measurements, follow_allocations, measure
from netsim.uplink.slots.queues import admit, close_sample, count_ue_throughput, end_slot
from netsim.uplink.slots.scheduler import PF_WINDOW_SLOTS, reallocation_due, schedule
from netsim.uplink.slots.state import CSI_RING_SLOTS, Channel, Interference, Links, Mac, Phy, Statistics, Struct


@kernel
def run_slots(
    params: Struct,
    clock: Struct,
    links: Links,
    interference: Interference,
    channel: Channel,
    tb_table: NDArray,
    mac: Mac,
    phy: Phy,
    stats: Statistics,
    is_uplink: NDArray,
    arrivals: NDArray,
    closes_samples: bool,
) -> None:
    """Run a slot for each of `is_uplink`. `arrivals` has rows of (one of those slots, UE), in order of time.

    With `closes_samples`, each UE with a full buffer becomes a sample afterwards.
    """
    following = measured_slots = 0
    for number in range(len(is_uplink)):
        while following < len(arrivals) and arrivals[following, 0] == number:
            admit(params, clock, links, interference, mac, stats, arrivals[following, 1])
            following += 1
        advance_fading(params, clock, channel)
        if is_uplink[number]:
            if _schedule_cells(params, clock, channel, tb_table, mac, phy.grants):
                follow_allocations(params, interference, mac, phy, channel.traces[0].size)
            if not measured_slots:
                measured_slots = _steady_slots(params, clock, mac.cells, is_uplink[number:])
                measure(params, interference, channel, mac, phy)
                count_measurements(mac.cells, phy.grants, phy.by_grant, stats, measured_slots)
            measured_slots -= 1
            find_effective_sinrs(params, clock, tb_table, mac, phy)
            decode(params, clock, tb_table, mac, phy, stats)
        end_slot(params, clock, mac, stats)
        clock.slot += 1
    if closes_samples:
        _close_full_buffer_samples(params, clock, mac, stats)


@lean
def _schedule_cells(
    params: Struct, clock: Struct, channel: Channel, tb_table: NDArray, mac: Mac, grants: NDArray
) -> bool:
    """Begin an uplink slot, and tell whether any cell dealt its PRBs anew."""
    clock.harq_id = clock.uplink_slots % mac.harq.shape[2]
    clock.uplink_slots += 1
    measured_slot = max(clock.slot - params.csi_delay_slots, 0)
    known_gains = channel.gain_history[channel.history_index[measured_slot % CSI_RING_SLOTS]]
    known_step = fading_step(params, clock, measured_slot)
    clock.knows_new_fading, clock.known_step, reallocated = known_step != clock.known_step, known_step, False
    for cell in range(np.uintp(len(mac.cells))):
        reallocated |= schedule(params, clock, mac, tb_table, known_gains, cell, grants[cell])
        if params.channel_aware:
            for context_id in mac.arrival_order[cell, : mac.cells[cell].active_ues]:
                mac.contexts[cell, context_id].pf_mean_bits *= 1 - 1 / PF_WINDOW_SLOTS
    return reallocated


@lean
def _steady_slots(params: Struct, clock: Struct, cells: NDArray, is_uplink: NDArray) -> int:
    """The uplink slots, from the present one on, in which neither an allocation nor the fading will change."""
    for cell_state in cells:
        if not cell_state.keeps_allocation:
            return 1
    slots = 1
    for ahead in range(1, len(is_uplink)):
        fades = params.fast_fading and fading_step(params, clock, clock.slot + ahead) != clock.fading_step
        if fades or reallocation_due(params, clock.uplink_slots + slots):
            break
        slots += is_uplink[ahead]
    return slots


@lean
def _close_full_buffer_samples(params: Struct, clock: Struct, mac: Mac, stats: Statistics) -> None:
    for cell in range(len(mac.cells)):
        for context_id in mac.arrival_order[cell, : mac.cells[cell].active_ues]:
            count_ue_throughput(params, stats, cell, mac.contexts[cell, context_id])
            close_sample(clock, stats, cell, context_id, mac.contexts[cell, context_id].ue, clock.slot)
