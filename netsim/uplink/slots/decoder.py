"""What becomes of a cell's grants: block errors, HARQ with chase combining, the two loops, and the counts."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.budget import TPC_STEPS_DB
from netsim.uplink.simd.jit import lean
from netsim.uplink.simd.lanes import WIDTH, load_at, store_at
from netsim.uplink.slots.queues import uniform
from netsim.uplink.slots.receiver import COMBINED, FLOOR, LEAST_SINR, SINR, combine, effective, lay_floor, list_hits
from netsim.uplink.slots.scheduler import FAIR_WINDOW_SLOTS
from netsim.uplink.slots.state import RING, Books, Paths, Record, Seats, Slot

TPC_TRANSMISSIONS = 20
"""The closed loop commands a UE after so many, on their mean SINR in dB."""
_TPC_DB = np.array([TPC_STEPS_DB["absolute"], TPC_STEPS_DB["accumulated"]])
_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / 2048) for rank in range(2048)], np.float32)
_WIDTH_DB = 10 * np.log10(np.arange(276).clip(1), dtype=np.float32)
_HEARD_MEMORY = 0.1


@lean
def _db(ratio: float) -> float:
    return np.float64(np.log(np.float32(ratio))) * (10 / math.log(10))


@lean
def receive(
    rules: Record,
    clock: Record,
    paths: Paths,
    bank: NDArray,
    table: NDArray,
    state: Seats,
    slot: Slot,
    books: Books,
    cell: int,
) -> None:
    own, tally, rows, soft = state.cells[cell], books.tally[cell], slot.rows, slot.soft[cell, clock.process]
    if rules.has_far:
        lay_floor(paths.field, cell, rows[FLOOR])
    for grant in slot.grants[cell, : own.granted]:
        seat, block = state.seats[cell, grant.seat], state.blocks[cell, grant.seat, clock.process]
        running, entry = books.running[cell, grant.seat], table[grant.width, block.mcs]
        count, near = list_hits(paths, slot, cell, seat, grant)
        gain, heard, floor = combine(rules, bank, slot, slot.hits[:count], seat, grant)
        signal, sinr = seat.snr * grant.power * gain, effective(rules, rows[SINR], grant, entry.beta)
        state.measured[cell, grant.seat, clock.now & (RING - 1)] = sinr / max(signal, LEAST_SINR)
        own.heard += _HEARD_MEMORY * (heard - own.heard)
        _gather(rows, soft, block, grant)
        decoded = _decodes(clock, entry, effective(rules, rows[COMBINED], grant, entry.beta) if grant.again else sinr)
        sinr_db = _db(max(signal / heard, LEAST_SINR))
        headroom_db = -(seat.open_db + seat.correction_db + _WIDTH_DB[grant.width])
        _count_sent(tally, grant, floor + near, decoded)
        _count_sent(running, grant, floor + near, decoded)
        running.signal, running.heard = running.signal + signal, running.heard + heard
        running.headroom_db, tally.sinr_db = running.headroom_db + headroom_db, tally.sinr_db + sinr_db
        levels = np.float64(headroom_db), sinr_db, rules.noise_dbm + _db(floor + near), np.float64(seat.loss_db)
        _bin(books.bins, books.edges, cell, levels)
        if not grant.again and seat.quality:
            _adapt(rules, seat, block.mcs, table.shape[1], decoded)
        if rules.steers:
            _steer(rules, seat, grant, sinr_db)
        _settle(rules, clock.now, seat, block, grant, decoded, tally, running)
    for prb in range(0, rules.prbs, WIDTH):
        store_at(soft, prb, load_at(rows[COMBINED], prb))


@lean
def _gather(rows: NDArray, soft: NDArray, block: Record, grant: Record) -> None:
    """Chase combining adds SINRs PRB by PRB. Grants come in order, so each overwrites the last one's spare lanes."""
    for offset in range(0, grant.width, WIDTH):
        sinr = load_at(rows[SINR], grant.start + offset)
        if grant.again:
            sinr += load_at(soft, block.start + offset)
        store_at(rows[COMBINED], grant.start + offset, sinr)


@lean
def _decodes(clock: Record, entry: Record, sinr: float) -> bool:
    """Each code block fails with the probability Q((SINR - half) / sigma), so the unluckiest decides."""
    worst = 0.0
    for _ in range(entry.code_blocks):
        worst = max(worst, uniform(clock))
    return bool(_db(sinr) > entry.half_db + entry.sigma_db * _QUANTILES[np.uintp(worst * len(_QUANTILES))])


@lean
def _adapt(rules: Record, seat: Record, mcs: int, choices: int, decoded: bool) -> None:
    """The outer loop. It rests at either end of the table, where it would only wind up."""
    if decoded and mcs < choices - 1:
        seat.margin *= rules.on_ack
    elif not decoded and mcs > 0:
        seat.margin *= rules.on_nack


@lean
def _steer(rules: Record, seat: Record, grant: Record, sinr_db: float) -> None:
    """The TPC command that best makes up the shortfall. Nothing accumulates upwards while more power cannot come."""
    seat.tpc_sum_db, seat.tpc_count = seat.tpc_sum_db + sinr_db, seat.tpc_count + 1
    if seat.tpc_count < TPC_TRANSMISSIONS:
        return
    goal_db = seat.correction_db + rules.target_db - seat.tpc_sum_db / seat.tpc_count
    base_db, steps_db = seat.correction_db * rules.accumulates, _TPC_DB[int(rules.accumulates)]
    step_db = steps_db[0]
    for other_db in steps_db:
        step_db = other_db if abs(base_db + other_db - goal_db) < abs(base_db + step_db - goal_db) else step_db
    if not (rules.accumulates and step_db > 0 and grant.power < seat.wanted):
        seat.correction_db = base_db + step_db
    seat.wanted, seat.tpc_sum_db, seat.tpc_count = 10 ** ((seat.open_db + seat.correction_db) / 10), 0, 0


@lean
def _settle(
    rules: Record, now: int, seat: Record, block: Record, grant: Record, decoded: bool, tally: Record, running: Record
) -> None:
    """Deliver a block, or keep it for HARQ. What HARQ gives up goes back into the queue, as under RLC's ARQ."""
    seat.mark = now if seat.mark < 0 else seat.mark
    block.start, block.width, block.attempts = grant.start, grant.width, block.attempts + 1
    tally.short, tally.errors = tally.short + grant.short, tally.errors + (not decoded)
    if decoded:
        block.attempts, seat.backlog = 0, seat.backlog - block.payload
        tally.bits, running.bits = tally.bits + block.payload, running.bits + block.payload
        seat.average += block.payload / FAIR_WINDOW_SLOTS
        _count_burst(now, seat, block.payload, tally)
    elif block.attempts == rules.attempts:
        block.attempts, seat.unsent, tally.lost = 0, seat.unsent + block.payload, tally.lost + 1


@lean
def _count_burst(now: int, seat: Record, bits: int, tally: Record) -> None:
    """TS 28.552 §5.1.1.3.3: the piece that empties the buffer counts in neither volume nor time."""
    if seat.backlog:
        slots, seat.mark = now + 1 - seat.mark, now + 1
        tally.burst_bits, tally.burst_slots = tally.burst_bits + bits, tally.burst_slots + slots
        seat.burst_bits, seat.burst_slots = seat.burst_bits + bits, seat.burst_slots + slots
    else:
        tally.last_bits, seat.mark = tally.last_bits + bits, -1


@lean
def _count_sent(sums: Record, grant: Record, interference: float, decoded: bool) -> None:
    sums.sent += 1
    sums.prbs += grant.width
    sums.power += grant.power * grant.width
    sums.interference += interference * grant.width
    sums.firsts += not grant.again
    sums.first_errors += not (grant.again or decoded)


@lean
def _bin(bins: NDArray, edges: NDArray, cell: int, values: tuple) -> None:
    """Headroom, SINR, interference and path loss, whose edges are evenly spaced. The spare bins take what is beyond."""
    for which, value in enumerate(values, 1):
        place = (value - edges[which, 0]) / (edges[which, 1] - edges[which, 0]) + 1
        bins[which, cell, np.uintp(min(max(place, 0), bins.shape[2] - 1))] += 1
