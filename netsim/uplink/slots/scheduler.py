"""Who sends in a slot, on which PRBs, at what power and with which MCS."""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.slots.fading import gain_sum
from netsim.uplink.slots.link_adaptation import expected_sinr, start_transport_block
from netsim.uplink.slots.state import Mac, Struct

PF_WINDOW_SLOTS = 100
PF_REALLOCATION_SLOTS = 20
"""How long proportional fair leaves UEs in place if all can send: a move makes the neighbours' measurements stale."""
_PAST_THE_BAND = 1 << 20
_RANKS_PER_SLOT = 512  # those who send together keep their order, or the first would win every tie


@inlined
def schedule(
    params: Struct, clock: Struct, mac: Mac, tb_table: NDArray, gains: NDArray, cell: int, grants: NDArray
) -> None:
    """Fill a cell's `grants`. `gains` is the fading as the cell last measured it, and `tb_table` is from `link`."""
    cell_state, contexts, harq_processes = mac.cells[cell], mac.contexts[cell], mac.harq[cell]
    if not cell_state.keeps_allocation or (
        params.proportional_fair and clock.uplink_slots % PF_REALLOCATION_SLOTS == 0
    ):
        order = mac.arrival_order[cell, : cell_state.active_ues]
        _allocate(params, clock, cell_state, contexts, harq_processes, order, tb_table, gains, grants)
    for index in range(np.uintp(cell_state.grant_count)):
        grant = grants[index]
        context, harq = contexts[grant.context_id], harq_processes[grant.context_id, np.uintp(clock.harq_id)]
        grant.retransmission = harq.transmissions > 0
        context.last_scheduled = max(context.last_scheduled, clock.slot * _RANKS_PER_SLOT)
        if not grant.retransmission:
            gain = gain_sum(gains, context.fading_trace, grant.start_prb, grant.end_prb) * grant.inverse_prbs
            sinr = expected_sinr(cell_state, context, grant.prb_power, gain)
            start_transport_block(params, context, harq, tb_table[np.uintp(grant.prbs)], sinr)


@lean
def _allocate(
    params: Struct,
    clock: Struct,
    cell_state: Struct,
    contexts: NDArray,
    harq_processes: NDArray,
    order: NDArray,
    tb_table: NDArray,
    gains: NDArray,
    grants: NDArray,
) -> None:
    _select_ues(params, clock, cell_state, contexts, harq_processes, order, gains)
    cell_state.grant_count = _list_grants(params, clock.harq_id, contexts, harq_processes, order, tb_table, grants)
    if cell_state.grant_count:
        issued = grants[: cell_state.grant_count]
        spare = _share_prbs(params.data_prbs, issued)
        _place_grants(params, contexts, gains, min(int(cell_state.prb_offset_share * (spare + 1)), spare), issued)
        _set_grant_powers(params.data_prbs, cell_state, contexts, issued)
    # With room for every full buffer, the same PRBs would be dealt again and again.
    all_granted = cell_state.grant_count == cell_state.active_ues
    cell_state.keeps_allocation = all_granted and not (params.file_bits or params.closed_loop)


@inlined
def _set_grant_powers(prbs: int, cell_state: Struct, contexts: NDArray, grants: NDArray) -> None:
    """Give each grant its power, and take the hashes by which receivers notice a change."""
    share, allocation_hash, rx_beam_hash, beam = prbs // len(grants), np.uint64(1), np.uint64(1), -1
    for grant in grants:
        context, grant.inverse_prbs = contexts[grant.context_id], np.float32(1) / np.float32(grant.prbs)
        grant.prb_power = min(context.target_prb_power, grant.inverse_prbs)
        grant.power_limited = context.target_prb_power >= 1 or context.target_prb_power * share > 1
        allocation_hash = _hashed(
            allocation_hash, (context.ue << 32) + (grant.context_id << 20) + (grant.start_prb << 10) + grant.end_prb
        )
        allocation_hash = _hashed(allocation_hash, np.float32(grant.prb_power).view(np.int32))
        if (context.beam_row << 16) + context.beam_column != beam:
            rx_beam_hash = _hashed(
                rx_beam_hash, (context.beam_row << 32) + (context.beam_column << 16) + grant.start_prb * (beam >= 0)
            )
            beam = (context.beam_row << 16) + context.beam_column
    cell_state.allocation_hash, cell_state.rx_beam_hash, switch_prb = allocation_hash, rx_beam_hash, _PAST_THE_BAND
    for index in range(len(grants) - 1, -1, -1):
        context, earlier = contexts[grants[index].context_id], contexts[grants[max(index - 1, 0)].context_id]
        grants[index].beam_switch_prb = switch_prb
        if context.beam_row != earlier.beam_row or context.beam_column != earlier.beam_column:
            switch_prb = grants[index].start_prb


@inlined
def _hashed(digest: np.uint64, more: int) -> np.uint64:
    digest = (digest ^ np.uint64(more)) * np.uint64(0x9E3779B97F4A7C15)
    return digest ^ (digest >> np.uint64(29))


@inlined
def _pf_metric(params: Struct, cell_state: Struct, context: Struct, gains: NDArray) -> float:
    """ln(1 + SINR) over the UE's mean rate, with the wideband SINR that it would have on an equal share of the PRBs."""
    power = min(context.target_prb_power, params.max_grants / params.data_prbs)
    gain = gain_sum(gains, context.fading_trace, 0, params.data_prbs) / params.data_prbs
    return float(math.log1p(expected_sinr(cell_state, context, power, gain)) / (context.pf_mean_bits + 1))


@lean
def _select_ues(
    params: Struct,
    clock: Struct,
    cell_state: Struct,
    contexts: NDArray,
    harq_processes: NDArray,
    order: NDArray,
    gains: NDArray,
) -> None:
    """Mark who sends new data. After retransmissions comes the longest wait, or the highest PF metric."""
    room, free, waiting, harq_id = params.max_grants, params.data_prbs, 0, clock.harq_id
    for index in order:
        retransmission = harq_processes[index, harq_id].transmissions > 0
        contexts[index].scheduled = contexts[index].unsent_bits > 0 and not retransmission
        room, free = room - retransmission, free - retransmission * harq_processes[index, harq_id].prbs
        waiting += contexts[index].scheduled
    room = min(room, free)
    if waiting <= room:
        return
    for index in order:
        context = contexts[index]
        if not context.scheduled:
            context.scheduling_metric = -np.inf
        elif params.proportional_fair:
            context.scheduling_metric = _pf_metric(params, cell_state, context, gains)
        else:
            context.scheduling_metric = -context.last_scheduled
        context.scheduled = False
    for rank in range(room):
        best = order[0]
        for index in order:
            best = index if contexts[index].scheduling_metric > contexts[best].scheduling_metric else best
        contexts[best].scheduled = True
        contexts[best].scheduling_metric = -np.inf
        contexts[best].last_scheduled = clock.slot * _RANKS_PER_SLOT + rank


@inlined
def _list_grants(
    params: Struct,
    harq_id: int,
    contexts: NDArray,
    harq_processes: NDArray,
    order: NDArray,
    tb_table: NDArray,
    grants: NDArray,
) -> int:
    """A grant for each sender, with the most PRBs that its power and its queue can use."""
    count = 0
    for index in order:
        context, harq, grant = contexts[index], harq_processes[index, harq_id], grants[count]
        if harq.transmissions:
            grant.context_id, grant.prbs, grant.max_prbs = index, harq.prbs, 0
        elif context.scheduled:
            grant.context_id, grant.prbs, grant.max_prbs = index, 0, context.max_prbs
            if params.file_bits:
                band_share = context.unsent_bits / tb_table[params.data_prbs, context.mcs].tbs_bits
                grant.max_prbs = int(min(context.max_prbs, band_share * params.data_prbs + 1))
        count += harq.transmissions > 0 or context.scheduled
    return count


@lean
def _share_prbs(prbs: int, grants: NDArray) -> int:
    """Deal PRBs equally up to each grant's limit, the last few to the first in line. Returns those left."""
    while True:
        free, unsatisfied = prbs, 0
        for grant in grants:
            free, unsatisfied = free - grant.prbs, unsatisfied + (grant.prbs < grant.max_prbs)
        if not unsatisfied:
            return free
        each = max(free // unsatisfied, 1)
        for grant in grants:
            more = max(min(each, grant.max_prbs - grant.prbs, free), 0)
            grant.prbs += more
            free = free - more
        if not free:
            return 0


@lean
def _place_grants(params: Struct, contexts: NDArray, gains: NDArray, start_prb: int, grants: NDArray) -> None:
    """Round robin keeps the order of arrival. Proportional fair gives each stretch to the UE that fades least there."""
    for position in range(len(grants)):
        if params.proportional_fair and position + 1 < len(grants):
            best, most = position, 0.0
            for other in range(position, len(grants)):
                prbs = grants[other].prbs
                trace = contexts[grants[other].context_id].fading_trace
                gain = gain_sum(gains, trace, start_prb, start_prb + prbs) / prbs
                best, most = (other, gain) if gain > most else (best, most)
            a, b = grants[position], grants[best]
            a.context_id, a.prbs, b.context_id, b.prbs = b.context_id, b.prbs, a.context_id, a.prbs
        grant = grants[position]
        grant.start_prb, grant.end_prb = start_prb, start_prb + grant.prbs
        start_prb = grant.end_prb
