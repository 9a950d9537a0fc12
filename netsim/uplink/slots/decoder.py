"""What becomes of a cell's grants: effective SINRs, block errors, HARQ with chase combining, and the counts."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import WIDTH, between, lane_sum, load_at, spread, store_at
from netsim.uplink.slots.link_adaptation import update_olla
from netsim.uplink.slots.measurement import (
    BETA,
    COMBINED_IPN,
    EFFECTIVE,
    ESM_TERM,
    SIGNAL,
    SINR_DB,
    SOFT_EFFECTIVE_DB,
    SOFT_ESM_TERM,
    db,
    lanes_in_use,
)
from netsim.uplink.slots.power_control import update_closed_loop
from netsim.uplink.slots.queues import RANDOM_BITS, random_bits
from netsim.uplink.slots.receiver import LEAST_SINR, SOFT_SINR, effective_sinr, esm_term, sinr_of_esm_term
from netsim.uplink.slots.scheduler import PF_WINDOW_SLOTS
from netsim.uplink.slots.state import CSI_RING_SLOTS, Mac, Phy, Statistics, Struct

_QUANTILE_BITS = 11
_QUANTILES = np.array(
    [NormalDist().inv_cdf((rank + 0.5) / 2**_QUANTILE_BITS) for rank in range(2**_QUANTILE_BITS)], np.float32
)
_IPN_FILTER_WEIGHT = 0.1


@lean
def find_effective_sinrs(params: Struct, clock: Struct, tb_table: NDArray, mac: Mac, phy: Phy) -> None:
    """Fill the rows of `phy.by_grant` that depend on each grant's MCS."""
    by_grant, row, harq_id = phy.by_grant, phy.by_grant.shape[1], np.uintp(clock.harq_id)
    for cell in range(np.uintp(len(mac.cells))):
        sinrs, soft_sinr, first_lane = phy.sinr[cell], phy.soft_sinr[cell, harq_id], mac.cells[cell].first_lane
        for index in range(np.uintp(mac.cells[cell].grant_count)):
            grant, lane = phy.grants[cell, index], first_lane + index
            harq = mac.harq[cell, grant.context_id, harq_id]
            beta = by_grant[BETA, lane] = tb_table[1, np.uintp(harq.mcs)].beta
            term = by_grant[ESM_TERM, lane] = _mean_esm_term(
                params, sinrs, soft_sinr, harq, grant, beta, np.bool_(False)
            )
            if grant.retransmission:
                term = _mean_esm_term(params, sinrs, soft_sinr, harq, grant, beta, grant.retransmission)
            by_grant[SOFT_ESM_TERM, lane] = term
    for first in range(0, lanes_in_use(mac.cells), WIDTH):
        betas = load_at(by_grant, BETA * row + first)
        alone = sinr_of_esm_term(params, load_at(by_grant, ESM_TERM * row + first), betas)
        combined = sinr_of_esm_term(params, load_at(by_grant, SOFT_ESM_TERM * row + first), betas)
        store_at(by_grant, EFFECTIVE * row + first, alone)
        store_at(by_grant, SOFT_EFFECTIVE_DB * row + first, db(combined))


@inlined
def _mean_esm_term(
    params: Struct, sinrs: NDArray, soft_sinr: NDArray, harq: Struct, grant: Struct, beta: float, combines: np.bool_
) -> float:
    total, offset = spread(0), 0
    while True:
        sinr = load_at(sinrs, grant.start_prb + offset)
        if combines:
            sinr += load_at(soft_sinr, harq.start_prb + offset)
        total += between(0, grant.prbs - offset, esm_term(params, sinr, beta))
        offset += WIDTH
        if offset >= grant.prbs:
            return float(lane_sum(total) * grant.inverse_prbs)


@inlined
def _is_precise(term: float) -> bool:
    """Whether a plain mean of ESM terms is within float32's range and precision."""
    return bool(np.float32(1e-25) < term < np.float32(0.999))


@lean
def decode(params: Struct, clock: Struct, tb_table: NDArray, mac: Mac, phy: Phy, stats: Statistics) -> None:
    for cell in range(np.uintp(len(mac.cells))):
        if mac.cells[cell].grant_count:
            _decode_cell(params, clock, tb_table, mac, phy, stats, cell)


@inlined
def _decode_cell(
    params: Struct, clock: Struct, tb_table: NDArray, mac: Mac, phy: Phy, stats: Statistics, cell: int
) -> None:
    cell_state, cell_sums, by_grant = mac.cells[cell], stats.cell_sums[cell], phy.by_grant
    harq_id, csi_index = np.uintp(clock.harq_id), np.uintp(clock.slot & (CSI_RING_SLOTS - 1))
    sinrs, soft_sinr, combined, any_nack = phy.sinr[cell], phy.soft_sinr[cell, harq_id], phy.by_prb[SOFT_SINR], False
    for index in range(np.uintp(cell_state.grant_count)):
        grant, lane = phy.grants[cell, index], cell_state.first_lane + index
        context, harq = mac.contexts[cell, grant.context_id], mac.harq[cell, grant.context_id, harq_id]
        sample, tb = stats.open_samples[cell, grant.context_id], tb_table[np.uintp(grant.prbs), np.uintp(harq.mcs)]
        sinr, sinr_db = by_grant[EFFECTIVE, lane], by_grant[SOFT_EFFECTIVE_DB, lane]
        if not (_is_precise(by_grant[ESM_TERM, lane]) and _is_precise(by_grant[SOFT_ESM_TERM, lane])):
            sinr = soft = np.float32(effective_sinr(params, sinrs, grant, tb.beta))
            if grant.retransmission:
                _chase_combine(sinrs, soft_sinr, harq, grant, combined)
                soft = np.float32(effective_sinr(params, combined, grant, tb.beta))
            sinr_db = np.float32(10) * np.log10(soft)
        mac.pending_csi[cell, grant.context_id, csi_index] = sinr / max(by_grant[SIGNAL, lane], np.float32(LEAST_SINR))
        ack = _decodes(clock, tb, sinr_db)
        if not ack:
            any_nack = True
            _chase_combine(sinrs, soft_sinr, harq, grant, combined)
        if not grant.retransmission:
            _count_first_transmission(cell_sums, ack)
            _count_first_transmission(sample, ack)
            if context.sinr_per_snr:
                update_olla(params, context, harq.mcs, tb_table.shape[1], ack)
        if params.closed_loop:
            update_closed_loop(params, context, grant, by_grant[SINR_DB, lane])
        _update_harq(params, clock.slot, context, harq, grant, ack, cell_sums, sample)
    first_ipn = by_grant[COMBINED_IPN, cell_state.first_lane]
    cell_state.recent_ipn += _IPN_FILTER_WEIGHT * (first_ipn - cell_state.recent_ipn)
    for prb in range(0, params.data_prbs * any_nack, WIDTH):
        store_at(soft_sinr, prb, load_at(combined, prb))


@inlined
def _chase_combine(sinrs: NDArray, soft_sinr: NDArray, harq: Struct, grant: Struct, combined: NDArray) -> None:
    """Chase combining adds SINRs PRB by PRB. Grants come in order, so an overrun spoils nothing."""
    offset = 0
    while offset < grant.prbs:
        sinr = load_at(sinrs, grant.start_prb + offset)
        if grant.retransmission:
            sinr += load_at(soft_sinr, harq.start_prb + offset)
        store_at(combined, grant.start_prb + offset, sinr)
        offset += WIDTH


@inlined
def _decodes(clock: Struct, tb: Struct, sinr_db: float) -> bool:
    """Each code block fails with the probability Q((SINR - bler50) / sigma), so the worst draw decides."""
    worst, drawn = random_bits(clock), 1
    while drawn < tb.code_blocks:
        worst, drawn = max(worst, random_bits(clock)), drawn + 1
    return bool(sinr_db > tb.bler50_db + tb.sigma_db * _QUANTILES[worst >> np.uint64(RANDOM_BITS - _QUANTILE_BITS)])


@inlined
def _update_harq(
    params: Struct, now: int, context: Struct, harq: Struct, grant: Struct, ack: bool, cell_sums: Struct, sample: Struct
) -> None:
    """Deliver a block, or keep it for HARQ. What HARQ gives up goes back into the queue, as under RLC's ARQ."""
    context.burst_counted_until = now if context.burst_counted_until < 0 else context.burst_counted_until
    harq.start_prb = grant.start_prb
    harq.prbs = grant.prbs
    harq.transmissions += 1
    cell_sums.tb_errors += not ack
    if ack:
        harq.transmissions = 0
        context.buffer_bits -= harq.payload_bits
        cell_sums.bits += harq.payload_bits
        sample.bits += harq.payload_bits
        if params.channel_aware:
            context.pf_mean_bits += harq.payload_bits / PF_WINDOW_SLOTS
        _count_burst(now, context, harq.payload_bits, cell_sums)
    elif harq.transmissions == params.max_harq_transmissions:
        harq.transmissions = 0
        context.unsent_bits += harq.payload_bits
        cell_sums.tb_residual_errors += 1


@inlined
def _count_burst(now: int, context: Struct, bits: int, cell_sums: Struct) -> None:
    """TS 28.552 §5.1.1.3.3: the piece that empties the buffer counts in neither volume nor time."""
    if context.buffer_bits:
        slots, context.burst_counted_until = now + 1 - context.burst_counted_until, now + 1
        cell_sums.burst_bits += bits
        cell_sums.burst_slots += slots
        context.burst_bits += bits
        context.burst_slots += slots
    else:
        cell_sums.last_slot_bits += bits
        context.burst_counted_until = -1


@inlined
def _count_first_transmission(sums: Struct, ack: bool) -> None:
    sums.tb_initial += 1
    sums.tb_initial_errors += not ack
