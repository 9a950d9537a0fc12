"""The one kernel of the slot model: many slots in a call, since a Python event costs more than a slot does."""

from numpy.typing import NDArray

from netsim.uplink.simd.jit import kernel, lean
from netsim.uplink.slots.decoder import receive
from netsim.uplink.slots.fading import advance_fading
from netsim.uplink.slots.interference import sum_far_interference
from netsim.uplink.slots.queues import admit, close_sample, count_ue_throughput, end_slot
from netsim.uplink.slots.scheduler import PF_WINDOW_SLOTS, schedule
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
    following = 0
    for number in range(len(is_uplink)):
        while following < len(arrivals) and arrivals[following, 0] == number:
            admit(params, clock, links, interference, mac, stats, arrivals[following, 1])
            following += 1
        advance_fading(params, clock, channel)
        if is_uplink[number]:
            _run_uplink_slot(params, clock, interference, channel, tb_table, mac, phy, stats)
        for cell in range(len(mac.cells)):
            end_slot(params, clock, mac, stats, cell)
        clock.slot += 1
    if closes_samples:
        _close_full_buffer_samples(params, clock, mac, stats)


@lean
def _run_uplink_slot(
    params: Struct,
    clock: Struct,
    interference: Interference,
    channel: Channel,
    tb_table: NDArray,
    mac: Mac,
    phy: Phy,
    stats: Statistics,
) -> None:
    clock.harq_id = clock.uplink_slots % phy.soft_sinr.shape[1]
    clock.uplink_slots += 1
    measured_slot = max(clock.slot - params.csi_delay_slots, 0)
    known_gains = channel.gain_history[channel.history_index[measured_slot % CSI_RING_SLOTS]]
    for cell in range(len(mac.cells)):
        schedule(params, clock, mac, tb_table, known_gains, cell, phy.grants[cell])
        for context_id in mac.arrival_order[cell, : mac.cells[cell].active_ues * params.channel_aware]:
            mac.contexts[cell, context_id].pf_mean_bits *= 1 - 1 / PF_WINDOW_SLOTS
    if params.has_far_cells:
        sum_far_interference(interference, phy.grants, mac.cells)
    for cell in range(len(mac.cells)):
        if mac.cells[cell].grant_count:
            receive(params, clock, interference, channel.traces, tb_table, mac, phy, stats, cell)


@lean
def _close_full_buffer_samples(params: Struct, clock: Struct, mac: Mac, stats: Statistics) -> None:
    for cell in range(len(mac.cells)):
        for context_id in mac.arrival_order[cell, : mac.cells[cell].active_ues]:
            count_ue_throughput(params, stats, cell, mac.contexts[cell, context_id])
            close_sample(clock, stats, cell, context_id, mac.contexts[cell, context_id].ue, clock.slot)
