"""What the receivers measure of a slot's grants, and the counts that follow from that alone.

None of it depends on an MCS or a draw, so it is done once for all the slots over which the allocations and the fading
hold still.
"""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanemath import log2
from netsim.uplink.simd.lanes import WIDTH, Lanes, between, greater, lane_sum, lesser, load_at, spread, store_at
from netsim.uplink.slots import receiver
from netsim.uplink.slots.interference import fill_noise_floor, list_interferers, sum_far_interference
from netsim.uplink.slots.receiver import LEAST_SINR, NOISE_FLOOR, combine, fill_serving_channel
from netsim.uplink.slots.state import Channel, Interference, Mac, Phy, Statistics, Struct

SIGNAL, COMBINED_IPN, _ANTENNA_IPN, SINR_DB, _HEADROOM_DB, _LOSS_DB, _NOISE_DBM = range(7)
BETA, ESM_TERM, SOFT_ESM_TERM, EFFECTIVE, SOFT_EFFECTIVE_DB, _BINS = range(7, 13)
"""The rows of `Phy.by_grant`, which has a grant in each lane, since one scalar logarithm costs as much as sixteen.

`decoder` fills those from BETA to SOFT_EFFECTIVE_DB. The soft ones include the block's earlier transmissions.
"""
GRANT_ROWS = _BINS + 4
_PRBS_DB = 10 * np.log10(np.arange(276).clip(1), dtype=np.float32)
_DB_PER_OCTAVE = 10 * math.log10(2)


@lean
def follow_allocations(params: Struct, interference: Interference, mac: Mac, phy: Phy, trace_size: int) -> None:
    """After PRBs were dealt anew: find who interferes with whom, and give each grant its lane."""
    if params.has_far_cells:
        sum_far_interference(interference, phy.grants, mac.cells)
    lane = 0
    for cell in range(np.uintp(len(mac.cells))):
        mac.cells[cell].first_lane = lane
        lane += mac.cells[cell].grant_count
        if mac.cells[cell].grant_count:
            list_interferers(interference, mac, phy, trace_size, np.intp(cell))


@inlined
def lanes_in_use(cells: NDArray) -> int:
    return int(cells[len(cells) - 1].first_lane + cells[len(cells) - 1].grant_count)


@lean
def measure(params: Struct, interference: Interference, channel: Channel, mac: Mac, phy: Phy) -> None:
    """Fill `phy.sinr`, and each grant's means over its PRBs."""
    by_prb = phy.by_prb
    for cell in range(np.uintp(len(mac.cells))):
        cell_state, contexts = mac.cells[cell], mac.contexts[cell]
        count, grants = np.uintp(cell_state.grant_count), phy.grants[cell]
        if not count:
            continue
        if params.has_far_cells:
            fill_noise_floor(interference.far_power_steps, cell, by_prb[NOISE_FLOOR])
        for index in range(count):
            fill_serving_channel(channel.traces, by_prb, contexts[grants[index].context_id], grants[index])
        interferers, near_power = phy.interferers[cell, : cell_state.interferer_count], interference.near_power[cell]
        for prb in range(grants[0].start_prb // WIDTH * WIDTH, grants[count - np.uintp(1)].end_prb, WIDTH):
            store_at(phy.sinr[cell], prb, combine(params, channel, near_power, phy, interferers, prb))
        for index in range(count):
            lane = cell_state.first_lane + index
            _average_over_prbs(by_prb, contexts[grants[index].context_id], grants[index], phy.by_grant, lane)
            phy.by_grant[_NOISE_DBM, lane] = cell_state.noise_dbm


@inlined
def _average_over_prbs(by_prb: NDArray, context: Struct, grant: Struct, by_grant: NDArray, lane: int) -> None:
    row, inverse_prbs = by_prb.shape[1], grant.inverse_prbs
    gain = combined_ipn = antenna_ipn = spread(0)
    prb = np.intp(grant.start_prb)
    while prb < grant.end_prb:
        left = grant.end_prb - prb
        gain += between(0, left, load_at(by_prb, receiver.GAIN * row + prb))
        combined_ipn += between(0, left, load_at(by_prb, receiver.COMBINED_IPN * row + prb))
        antenna_ipn += between(0, left, load_at(by_prb, receiver.ANTENNA_IPN * row + prb))
        prb += WIDTH
    by_grant[SIGNAL, lane] = context.snr_at_pcmax * grant.prb_power * lane_sum(gain) * inverse_prbs
    by_grant[COMBINED_IPN, lane] = lane_sum(combined_ipn) * inverse_prbs
    by_grant[_ANTENNA_IPN, lane] = lane_sum(antenna_ipn) * inverse_prbs
    by_grant[_LOSS_DB, lane] = context.coupling_loss_db
    by_grant[_HEADROOM_DB, lane] = -(context.open_loop_db + context.closed_loop_db + _PRBS_DB[np.uintp(grant.prbs)])


@lean
def count_measurements(cells: NDArray, grants: NDArray, by_grant: NDArray, stats: Statistics, slots: int) -> None:
    """Count the present grants as the transmissions of so many slots."""
    for first in range(0, lanes_in_use(cells), WIDTH):
        _find_bins(stats.bin_edges, by_grant, first)
    for cell in range(np.uintp(len(cells))):
        cell_sums, first_lane = stats.cell_sums[cell], cells[cell].first_lane
        for index in range(np.uintp(cells[cell].grant_count)):
            grant, lane = grants[cell, index], first_lane + index
            sample, antenna_ipn = stats.open_samples[cell, grant.context_id], by_grant[_ANTENNA_IPN, lane]
            _count_transmissions(cell_sums, grant, antenna_ipn, slots)
            _count_transmissions(sample, grant, antenna_ipn, slots)
            sample.signal += slots * by_grant[SIGNAL, lane]
            sample.combined_ipn += slots * by_grant[COMBINED_IPN, lane]
            sample.headroom_db += slots * by_grant[_HEADROOM_DB, lane]
            cell_sums.sinr_db += slots * by_grant[SINR_DB, lane]
            cell_sums.power_limited += slots * grant.power_limited
            for which in range(4):
                stats.histograms[which + 1, cell, np.uintp(np.int32(by_grant[_BINS + which, lane]))] += slots


@inlined
def _find_bins(edges: NDArray, by_grant: NDArray, first: int) -> None:
    """Of headroom, SINR, interference and path loss, whose edges are evenly spaced. Also fills SINR_DB."""
    row = by_grant.shape[1]
    sinr_db = db(load_at(by_grant, SIGNAL * row + first) / load_at(by_grant, COMBINED_IPN * row + first))
    store_at(by_grant, SINR_DB * row + first, sinr_db)
    ipn_dbm = db(load_at(by_grant, _ANTENNA_IPN * row + first)) + load_at(by_grant, _NOISE_DBM * row + first)
    binned = load_at(by_grant, _HEADROOM_DB * row + first), sinr_db, ipn_dbm, load_at(by_grant, _LOSS_DB * row + first)
    for which in range(4):
        low, step = edges[which + 1, 0], edges[which + 1, 1] - edges[which + 1, 0]
        place = lesser(greater((binned[which] - low) / step + 1, 0), edges.shape[1] - 1)
        store_at(by_grant, (_BINS + which) * row + first, place)


@inlined
def db(ratio: Lanes) -> Lanes:
    return log2(greater(ratio, LEAST_SINR)) * _DB_PER_OCTAVE


@inlined
def _count_transmissions(sums: Struct, grant: Struct, antenna_ipn: float, slots: int) -> None:
    prbs = slots * grant.prbs
    sums.transmissions += slots
    sums.prbs += prbs
    sums.tx_power += grant.prb_power * prbs
    sums.antenna_ipn += antenna_ipn * prbs
