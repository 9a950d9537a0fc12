"""What becomes of a cell's grants: effective SINRs, block errors, HARQ with chase combining, and the counts."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined
from netsim.uplink.simd.lanemath import log2
from netsim.uplink.simd.lanes import WIDTH, Lanes, between, greater, lane_sum, lesser, load_at, spread, store_at
from netsim.uplink.slots.interference import fill_noise_floor, list_interferers
from netsim.uplink.slots.link_adaptation import update_olla
from netsim.uplink.slots.power_control import update_closed_loop
from netsim.uplink.slots.queues import uniform
from netsim.uplink.slots.receiver import (
    ANTENNA_IPN,
    COMBINED_IPN,
    ESM_TERM,
    GAIN,
    LEAST_SINR,
    NOISE_FLOOR,
    SINR,
    SOFT_SINR,
    combine,
    effective_sinr,
    fill_serving_channel,
)
from netsim.uplink.slots.scheduler import PF_WINDOW_SLOTS
from netsim.uplink.slots.state import CSI_RING_SLOTS, Interference, Mac, Phy, Statistics, Struct

_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / 2048) for rank in range(2048)], np.float32)
_PRBS_DB = 10 * np.log10(np.arange(276).clip(1), dtype=np.float32)
_IPN_FILTER_WEIGHT = 0.1
_SIGNAL, _COMBINED_IPN, _ANTENNA_IPN, _ESM_TERM, _BETA = range(5)
_EFFECTIVE, _EFFECTIVE_DB, _SINR_DB, _HEADROOM_DB, _LOSS_DB, _BINS = range(5, 11)
"""The rows of `Phy.by_grant`, which has a grant in each lane, since one scalar logarithm costs as much as sixteen."""
GRANT_ROWS = _BINS + 4
_DB_PER_OCTAVE = 10 * math.log10(2)


@inlined
def receive(
    params: Struct,
    clock: Struct,
    interference: Interference,
    traces: NDArray,
    tb_table: NDArray,
    mac: Mac,
    phy: Phy,
    stats: Statistics,
    cell: int,
) -> None:
    """Inlined, since a call would copy some 240 words of arguments for each cell, at up to a fifth of a slot's time."""
    grants, contexts, by_prb = phy.grants[cell, : mac.cells[cell].grant_count], mac.contexts[cell], phy.by_prb
    if params.has_far_cells:
        fill_noise_floor(interference.far_power_steps, cell, by_prb[NOISE_FLOOR])
    for index, grant in enumerate(grants):
        beta = tb_table[1, np.uintp(mac.harq[cell, grant.context_id, np.uintp(clock.harq_id)].mcs)].beta
        phy.by_grant[_BETA, np.uintp(index)] = beta
        fill_serving_channel(traces, by_prb, contexts[grant.context_id], grant, beta)
    interferers = phy.interferers[: list_interferers(interference, mac, phy, traces.shape[1] * traces.shape[2], cell)]
    for prb in range(grants[0].start_prb // WIDTH * WIDTH, grants[len(grants) - 1].end_prb, WIDTH):
        combine(params, traces, interference.near_power[cell], phy, interferers, prb)
    for index, grant in enumerate(grants):
        _average_over_prbs(by_prb, contexts[grant.context_id], grant, phy.by_grant, np.uintp(index))
    for first in range(0, len(grants), WIDTH):
        _take_logarithms(params, mac.cells[cell].noise_dbm, stats.bin_edges, phy.by_grant, first)
    _decode_all(params, clock, tb_table, mac, phy, stats, cell)


@inlined
def _average_over_prbs(by_prb: NDArray, context: Struct, grant: Struct, by_grant: NDArray, index: int) -> None:
    row, inverse_prbs = by_prb.shape[1], grant.inverse_prbs
    gain = combined_ipn = antenna_ipn = term = spread(0)
    prb = np.intp(grant.start_prb)
    while prb < grant.end_prb:
        left = grant.end_prb - prb
        gain += between(0, left, load_at(by_prb, GAIN * row + prb))
        combined_ipn += between(0, left, load_at(by_prb, COMBINED_IPN * row + prb))
        antenna_ipn += between(0, left, load_at(by_prb, ANTENNA_IPN * row + prb))
        term += between(0, left, load_at(by_prb, ESM_TERM * row + prb))
        prb += WIDTH
    by_grant[_SIGNAL, index] = context.snr_at_pcmax * grant.prb_power * lane_sum(gain) * inverse_prbs
    by_grant[_COMBINED_IPN, index] = lane_sum(combined_ipn) * inverse_prbs
    by_grant[_ANTENNA_IPN, index] = lane_sum(antenna_ipn) * inverse_prbs
    by_grant[_ESM_TERM, index], by_grant[_LOSS_DB, index] = lane_sum(term) * inverse_prbs, context.coupling_loss_db
    by_grant[_HEADROOM_DB, index] = -(context.open_loop_db + context.closed_loop_db + _PRBS_DB[np.uintp(grant.prbs)])


@inlined
def _take_logarithms(params: Struct, noise_dbm: float, edges: NDArray, by_grant: NDArray, first: int) -> None:
    """Also finds the bins of headroom, SINR, interference and path loss, whose edges are evenly spaced."""
    row = by_grant.shape[1]
    term = load_at(by_grant, _ESM_TERM * row + first)
    sinr = 1 / term - 1 if params.dft_s_ofdm else load_at(by_grant, _BETA * row + first) * log2(term) * -math.log(2)
    sinr_db = _db(load_at(by_grant, _SIGNAL * row + first) / load_at(by_grant, _COMBINED_IPN * row + first))
    store_at(by_grant, _EFFECTIVE * row + first, sinr)
    store_at(by_grant, _EFFECTIVE_DB * row + first, _db(sinr))
    store_at(by_grant, _SINR_DB * row + first, sinr_db)
    ipn_dbm = _db(load_at(by_grant, _ANTENNA_IPN * row + first)) + noise_dbm
    binned = load_at(by_grant, _HEADROOM_DB * row + first), sinr_db, ipn_dbm, load_at(by_grant, _LOSS_DB * row + first)
    for which in range(4):
        low, step = edges[which + 1, 0], edges[which + 1, 1] - edges[which + 1, 0]
        place = lesser(greater((binned[which] - low) / step + 1, 0), edges.shape[1] - 1)
        store_at(by_grant, (_BINS + which) * row + first, place)


@inlined
def _db(ratio: Lanes) -> Lanes:
    return log2(greater(ratio, LEAST_SINR)) * _DB_PER_OCTAVE


@inlined
def _decode_all(
    params: Struct, clock: Struct, tb_table: NDArray, mac: Mac, phy: Phy, stats: Statistics, cell: int
) -> None:
    cell_state = mac.cells[cell]
    cell_sums = stats.cell_sums[cell]
    by_grant = phy.by_grant
    harq_id = np.uintp(clock.harq_id)
    by_prb, soft_sinr, any_nack = phy.by_prb, phy.soft_sinr[cell, harq_id], False
    for index in range(np.uintp(cell_state.grant_count)):
        grant = phy.grants[cell, index]
        context, harq = mac.contexts[cell, grant.context_id], mac.harq[cell, grant.context_id, harq_id]
        sample, tb = stats.open_samples[cell, grant.context_id], tb_table[np.uintp(grant.prbs), np.uintp(harq.mcs)]
        signal, sinr, sinr_db = by_grant[_SIGNAL, index], by_grant[_EFFECTIVE, index], by_grant[_EFFECTIVE_DB, index]
        if not 1e-25 < by_grant[_ESM_TERM, index] < 0.999:  # the plain mean has run out of float32's range or precision
            sinr = np.float32(effective_sinr(params, by_prb[SINR], grant, tb.beta))
            sinr_db = np.float32(10) * np.log10(sinr)
        csi_index = np.uintp(clock.slot & (CSI_RING_SLOTS - 1))
        mac.pending_csi[cell, grant.context_id, csi_index] = sinr / max(signal, np.float32(LEAST_SINR))
        if grant.retransmission:
            _chase_combine(by_prb, soft_sinr, harq, grant)
            sinr_db = np.float32(10) * np.log10(np.float32(effective_sinr(params, by_prb[SOFT_SINR], grant, tb.beta)))
        ack = _decodes(clock, tb, sinr_db)
        if not ack:
            any_nack = True
            _chase_combine(by_prb, soft_sinr, harq, grant)
        _count(by_grant, index, grant, ack, cell_sums, sample)
        for which in range(4):
            stats.histograms[which + 1, cell, np.uintp(np.int32(by_grant[_BINS + which, index]))] += 1
        if not grant.retransmission and context.sinr_per_snr:
            update_olla(params, context, harq.mcs, tb_table.shape[1], ack)
        if params.closed_loop:
            update_closed_loop(params, context, grant, by_grant[_SINR_DB, index])
        _update_harq(params, clock.slot, context, harq, grant, ack, cell_sums, sample)
    cell_state.recent_ipn += _IPN_FILTER_WEIGHT * (by_grant[_COMBINED_IPN, 0] - cell_state.recent_ipn)
    for prb in range(0, params.data_prbs * any_nack, WIDTH):
        store_at(soft_sinr, prb, load_at(by_prb[SOFT_SINR], prb))


@inlined
def _chase_combine(by_prb: NDArray, soft_sinr: NDArray, harq: Struct, grant: Struct) -> None:
    """Chase combining adds SINRs PRB by PRB. Grants come in order, so an overrun spoils nothing."""
    for offset in range(0, grant.prbs, WIDTH):
        sinr = load_at(by_prb[SINR], grant.start_prb + offset)
        if grant.retransmission:
            sinr += load_at(soft_sinr, harq.start_prb + offset)
        store_at(by_prb[SOFT_SINR], grant.start_prb + offset, sinr)


@inlined
def _decodes(clock: Struct, tb: Struct, sinr_db: float) -> bool:
    """Each code block fails with the probability Q((SINR - bler50) / sigma), so the worst draw decides."""
    worst = uniform(clock)
    for _ in range(1, tb.code_blocks):
        worst = max(worst, uniform(clock))
    return bool(sinr_db > tb.bler50_db + tb.sigma_db * _QUANTILES[np.uintp(np.int32(worst * len(_QUANTILES)))])


@inlined
def _update_harq(
    params: Struct, now: int, context: Struct, harq: Struct, grant: Struct, ack: bool, cell_sums: Struct, sample: Struct
) -> None:
    """Deliver a block, or keep it for HARQ. What HARQ gives up goes back into the queue, as under RLC's ARQ."""
    context.burst_counted_until = now if context.burst_counted_until < 0 else context.burst_counted_until
    harq.start_prb = grant.start_prb
    harq.prbs = grant.prbs
    harq.transmissions += 1
    cell_sums.power_limited += grant.power_limited
    cell_sums.tb_errors += not ack
    if ack:
        harq.transmissions = 0
        context.buffer_bits -= harq.payload_bits
        cell_sums.bits += harq.payload_bits
        sample.bits += harq.payload_bits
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
def _count(by_grant: NDArray, index: int, grant: Struct, ack: bool, cell_sums: Struct, sample: Struct) -> None:
    _count_transmission(cell_sums, grant, ack, by_grant[_ANTENNA_IPN, index])
    _count_transmission(sample, grant, ack, by_grant[_ANTENNA_IPN, index])
    sample.signal += by_grant[_SIGNAL, index]
    sample.combined_ipn += by_grant[_COMBINED_IPN, index]
    sample.headroom_db += by_grant[_HEADROOM_DB, index]
    cell_sums.sinr_db += by_grant[_SINR_DB, index]


@inlined
def _count_transmission(sums: Struct, grant: Struct, ack: bool, antenna_ipn: float) -> None:
    sums.transmissions += 1
    sums.prbs += grant.prbs
    sums.tx_power += grant.prb_power * grant.prbs
    sums.antenna_ipn += antenna_ipn * grant.prbs
    sums.tb_initial += not grant.retransmission
    sums.tb_initial_errors += not (grant.retransmission or ack)
