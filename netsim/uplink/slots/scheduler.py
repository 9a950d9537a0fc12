"""Who sends in a slot, on which PRBs, at what power and with which MCS."""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.pointers import call_at
from netsim.uplink.slots.fading import gain_sum
from netsim.uplink.slots.link_adaptation import expected_sinr, start_transport_block
from netsim.uplink.slots.state import Mac, Struct

PF_WINDOW_SLOTS = 100
PF_REALLOCATION_SLOTS = 20
"""How long proportional fair leaves UEs in place if all can send: a move makes the neighbours' measurements stale."""
_PAST_THE_BAND = 1 << 20
_RANKS_PER_SLOT = 512  # those who send together keep their order, or the first would win every tie
_LOWEST_PRIORITY = np.finfo(np.float64).min  # -inf marks the UEs that do not wait
_DFT_WIDTHS = np.unique([2**a * 3**b * 5**c for a in range(10) for b in range(6) for c in range(4)])
"""TS 38.211 §6.3.1.4: transform precoding takes 2^a 3^b 5^c PRBs. The tables below are by a number of PRBs."""
_DFT_WIDTH_UP_TO = _DFT_WIDTHS[np.maximum(np.searchsorted(_DFT_WIDTHS, np.arange(288), "right") - 1, 0)]
_DFT_WIDTH_ABOVE = _DFT_WIDTHS[np.searchsorted(_DFT_WIDTHS, np.arange(288), "right")]


@inlined
def schedule(
    params: Struct, clock: Struct, mac: Mac, tb_table: NDArray, gains: NDArray, cell: int, grants: NDArray
) -> bool:
    """Fill a cell's `grants`, and tell whether its PRBs were dealt anew.

    `gains` is the fading as the cell last measured it, and `tb_table` is from `link`.
    """
    cell_state, contexts, harq_processes = mac.cells[cell], mac.contexts[cell], mac.harq[cell]
    reallocates = not cell_state.keeps_allocation or reallocation_due(params, clock.uplink_slots)
    if reallocates:
        order = mac.arrival_order[cell, : cell_state.active_ues]
        room = _mark_waiting_ues(params, clock.harq_id, contexts, harq_processes, order)
        if room >= 0:
            _rank_ues(params, clock, cell_state, contexts, order, gains, mac.file_arrival_slots[cell], mac.candidate[0])
            _select_ues(clock, contexts, order, room)
        _allocate(params, clock, cell_state, contexts, harq_processes, order, tb_table, gains, grants)
    if reallocates or clock.knows_new_fading:
        for index in range(np.uintp(cell_state.grant_count)):
            grant = grants[index]
            trace = contexts[grant.context_id].fading_trace
            grant.known_gain = (
                gain_sum(gains, trace, np.intp(grant.start_prb), np.intp(grant.end_prb)) * grant.inverse_prbs
            )
    for index in range(np.uintp(cell_state.grant_count)):
        grant = grants[index]
        context, harq = contexts[grant.context_id], harq_processes[grant.context_id, np.uintp(clock.harq_id)]
        grant.retransmission = harq.transmissions > 0
        context.last_scheduled = max(context.last_scheduled, clock.slot * _RANKS_PER_SLOT)
        if not grant.retransmission:
            sinr = expected_sinr(cell_state, context, grant.prb_power, grant.known_gain)
            prbs = np.uintp(grant.prbs)
            start_transport_block(params, context, harq, tb_table[prbs], mac.required_sinr[prbs], sinr)
    return reallocates


@inlined
def reallocation_due(params: Struct, uplink_slots: int) -> bool:
    """Whether even the cells that keep their allocation deal their PRBs anew."""
    return bool(params.channel_aware and uplink_slots % PF_REALLOCATION_SLOTS == 0)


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
    cell_state.grant_count = _list_grants(params, clock.harq_id, contexts, harq_processes, order, tb_table, grants)
    if cell_state.grant_count:
        issued = grants[: cell_state.grant_count]
        spare = _share_prbs(params.data_prbs, issued)
        if params.dft_s_ofdm:
            spare = _fit_dft_widths(spare, issued)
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


@lean
def _mark_waiting_ues(params: Struct, harq_id: int, contexts: NDArray, harq_processes: NDArray, order: NDArray) -> int:
    """Mark who has new data to send. Returns for how many of them retransmissions leave room, or -1 if for all."""
    room, free, waiting = params.max_grants, params.data_prbs, 0
    for index in order:
        retransmission = harq_processes[index, harq_id].transmissions > 0
        contexts[index].scheduled = contexts[index].unsent_bits > 0 and not retransmission
        room, free = room - retransmission, free - retransmission * harq_processes[index, harq_id].prbs
        waiting += contexts[index].scheduled
    room = min(room, free)
    return -1 if waiting <= room else int(room)


@lean
def _rank_ues(
    params: Struct,
    clock: Struct,
    cell_state: Struct,
    contexts: NDArray,
    order: NDArray,
    gains: NDArray,
    file_arrival_slots: NDArray,
    candidate: Struct,
) -> None:
    """Turn each mark into a metric: the wait, ln(1 + SINR) over the mean rate, or a plug-in's priority."""
    for index in order:
        context = contexts[index]
        if not context.scheduled:
            context.scheduling_metric = -np.inf
        elif not params.channel_aware:
            context.scheduling_metric = -context.last_scheduled
        else:
            sinr = _wideband_sinr(params, cell_state, context, gains)
            if candidate.plug_in_address:
                arrival_slot = file_arrival_slots[index, context.first_file]
                context.scheduling_metric = _plug_in_metric(clock, context, sinr, arrival_slot, candidate)
            else:
                context.scheduling_metric = math.log1p(sinr) / (context.pf_mean_bits + 1)
        context.scheduled = False


@inlined
def _wideband_sinr(params: Struct, cell_state: Struct, context: Struct, gains: NDArray) -> float:
    """What a UE is expected to have on an equal share of the PRBs."""
    power = min(context.target_prb_power, params.max_grants / params.data_prbs)
    gain = gain_sum(gains, context.fading_trace, np.intp(0), np.intp(params.data_prbs)) / params.data_prbs
    return float(expected_sinr(cell_state, context, power, gain))


@inlined
def _plug_in_metric(clock: Struct, context: Struct, sinr: float, arrival_slot: int, candidate: Struct) -> float:
    """After a failure the candidate keeps its values, for the message."""
    if candidate.failed:
        return 0.0
    candidate.sinr = sinr
    candidate.mean_bits = context.pf_mean_bits
    candidate.queued_bits = context.unsent_bits
    candidate.idle_slots = clock.slot - context.last_scheduled // _RANKS_PER_SLOT
    candidate.delay_slots = clock.slot - arrival_slot
    candidate.path_loss_db = context.coupling_loss_db
    candidate.ue = context.ue
    priority = call_at(candidate.plug_in_address, candidate)
    candidate.failed = math.isnan(priority)
    return 0.0 if candidate.failed else float(max(priority, _LOWEST_PRIORITY))


@lean
def _select_ues(clock: Struct, contexts: NDArray, order: NDArray, room: int) -> None:
    """Mark the UEs with the highest metrics. A tie goes to the one that became active first."""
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
                if params.dft_s_ofdm:  # rounding down would leave the end of a file for another slot
                    grant.max_prbs = min(context.max_prbs, _DFT_WIDTH_ABOVE[grant.max_prbs - 1])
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
def _fit_dft_widths(spare: int, grants: NDArray) -> int:
    """Cut grants to widths that DFT-s-OFDM allows, then widen the narrowest that can grow. Returns the PRBs left."""
    for grant in grants:
        spare += grant.prbs - _DFT_WIDTH_UP_TO[grant.prbs]
        grant.prbs = _DFT_WIDTH_UP_TO[grant.prbs]
    while True:
        narrowest = -1
        for index in range(len(grants)):
            prbs = grants[index].prbs
            fits = _DFT_WIDTH_ABOVE[prbs] <= min(grants[index].max_prbs, prbs + spare)
            if fits and (narrowest < 0 or prbs < grants[narrowest].prbs):
                narrowest = index
        if narrowest < 0:
            return spare
        grant = grants[narrowest]
        spare -= _DFT_WIDTH_ABOVE[grant.prbs] - grant.prbs
        grant.prbs = _DFT_WIDTH_ABOVE[grant.prbs]


@lean
def _place_grants(params: Struct, contexts: NDArray, gains: NDArray, start_prb: int, grants: NDArray) -> None:
    """Round robin keeps the order of arrival. The others give each stretch to the UE that fades least there."""
    for position in range(len(grants)):
        if params.channel_aware and position + 1 < len(grants):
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
