"""What becomes of a cell's grants: block errors, HARQ with chase combining, the two loops, and the counts."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.budget import TPC_STEPS_DB
from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanemath import log2
from netsim.uplink.simd.lanes import WIDTH, Lanes, between, greater, lane_sum, lesser, load_at, spread, store_at
from netsim.uplink.slots.interference import lay_floor, list_hits
from netsim.uplink.slots.queues import uniform
from netsim.uplink.slots.receiver import (
    BEATEN,
    COMBINED,
    FLOOR,
    GAIN,
    LEAST_SINR,
    PLAIN,
    SINR,
    TERM,
    combine,
    effective,
    lay_own,
)
from netsim.uplink.slots.scheduler import FAIR_WINDOW_SLOTS, set_power
from netsim.uplink.slots.state import RING, Books, Paths, Record, Seats, Slot

TPC_TRANSMISSIONS = 20
"""The closed loop commands a UE after so many, on their mean SINR in dB."""
_TPC_DB = np.array([TPC_STEPS_DB["absolute"], TPC_STEPS_DB["accumulated"]])
_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / 2048) for rank in range(2048)], np.float32)
_WIDTH_DB = 10 * np.log10(np.arange(276).clip(1), dtype=np.float32)
_HEARD_MEMORY = 0.1
_SIGNAL, _BEATEN, _PLAIN, _TERM, _BETA, _EFFECTIVE, _EFFECTIVE_DB, _SINR_DB, _HEADROOM_DB, _LOSS_DB, _BINS = range(11)
"""The rows of `Slot.levels`, which has a grant in each lane, since one scalar logarithm costs as much as sixteen."""
LEVELS = _BINS + 4
_DB_PER_OCTAVE = 10 * math.log10(2)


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
    grants, seats, rows = slot.grants[cell, : state.cells[cell].granted], state.seats[cell], slot.rows
    if rules.has_far:
        lay_floor(paths.field, cell, rows[FLOOR])
    for index, grant in enumerate(grants):
        beta = table[1, np.uintp(state.blocks[cell, grant.seat, np.uintp(clock.process)].mcs)].beta
        slot.levels[_BETA, np.uintp(index)] = beta
        lay_own(bank, rows, seats[grant.seat], grant, beta)
    hits = slot.hits[: list_hits(paths, state, slot, bank.shape[1] * bank.shape[2], cell)]
    for prb in range(grants[0].start // WIDTH * WIDTH, grants[len(grants) - 1].end, WIDTH):
        combine(rules, bank, paths.heard[cell], slot, hits, prb)
    for index, grant in enumerate(grants):
        _average(rows, seats[grant.seat], grant, slot.levels, np.uintp(index))
    for first in range(0, len(grants), WIDTH):
        _take_logarithms(rules, books.edges, slot.levels, first)
    _decode_all(rules, clock, table, state, slot, books, cell)


@inlined
def _average(rows: NDArray, seat: Record, grant: Record, levels: NDArray, index: int) -> None:
    row, per_prb = rows.shape[1], grant.per_prb
    gain = beaten = plain = term = spread(0)
    prb = np.intp(grant.start)
    while prb < grant.end:
        left = grant.end - prb
        gain += between(0, left, load_at(rows, GAIN * row + prb))
        beaten += between(0, left, load_at(rows, BEATEN * row + prb))
        plain += between(0, left, load_at(rows, PLAIN * row + prb))
        term += between(0, left, load_at(rows, TERM * row + prb))
        prb += WIDTH
    levels[_SIGNAL, index] = seat.snr * grant.power * lane_sum(gain) * per_prb
    levels[_BEATEN, index], levels[_PLAIN, index] = lane_sum(beaten) * per_prb, lane_sum(plain) * per_prb
    levels[_TERM, index], levels[_LOSS_DB, index] = lane_sum(term) * per_prb, seat.loss_db
    levels[_HEADROOM_DB, index] = -(seat.open_db + seat.correction_db + _WIDTH_DB[np.uintp(grant.width)])


@inlined
def _take_logarithms(rules: Record, edges: NDArray, levels: NDArray, first: int) -> None:
    """Also finds the bins of headroom, SINR, interference and path loss, whose edges are evenly spaced."""
    row = levels.shape[1]
    term = load_at(levels, _TERM * row + first)
    sinr = 1 / term - 1 if rules.equalises else load_at(levels, _BETA * row + first) * log2(term) * -math.log(2)
    sinr_db = _db(load_at(levels, _SIGNAL * row + first) / load_at(levels, _BEATEN * row + first))
    store_at(levels, _EFFECTIVE * row + first, sinr)
    store_at(levels, _EFFECTIVE_DB * row + first, _db(sinr))
    store_at(levels, _SINR_DB * row + first, sinr_db)
    heard_dbm = _db(load_at(levels, _PLAIN * row + first)) + rules.noise_dbm
    binned = load_at(levels, _HEADROOM_DB * row + first), sinr_db, heard_dbm, load_at(levels, _LOSS_DB * row + first)
    for which in range(4):
        low, step = edges[which + 1, 0], edges[which + 1, 1] - edges[which + 1, 0]
        place = lesser(greater((binned[which] - low) / step + 1, 0), edges.shape[1] - 1)
        store_at(levels, (_BINS + which) * row + first, place)


@inlined
def _db(ratio: Lanes) -> Lanes:
    return log2(greater(ratio, LEAST_SINR)) * _DB_PER_OCTAVE


@inlined
def _decode_all(
    rules: Record, clock: Record, table: NDArray, state: Seats, slot: Slot, books: Books, cell: int
) -> None:
    own, tally, levels, process = state.cells[cell], books.tally[cell], slot.levels, np.uintp(clock.process)
    rows, soft, erred = slot.rows, slot.soft[cell, process], False
    for index in range(np.uintp(own.granted)):
        grant = slot.grants[cell, index]
        seat, block = state.seats[cell, grant.seat], state.blocks[cell, grant.seat, process]
        running, entry = books.running[cell, grant.seat], table[np.uintp(grant.width), np.uintp(block.mcs)]
        signal, sinr, sinr_db = levels[_SIGNAL, index], levels[_EFFECTIVE, index], levels[_EFFECTIVE_DB, index]
        if not 1e-25 < levels[_TERM, index] < 0.999:  # the plain mean has run out of float32's range or precision
            sinr = np.float32(effective(rules, rows[SINR], grant, entry.beta))
            sinr_db = np.float32(10) * np.log10(sinr)
        state.measured[cell, grant.seat, np.uintp(clock.now & (RING - 1))] = sinr / max(signal, np.float32(LEAST_SINR))
        if grant.again:
            _chase(rows, soft, block, grant)
            sinr_db = np.float32(10) * np.log10(np.float32(effective(rules, rows[COMBINED], grant, entry.beta)))
        decoded = _decodes(clock, entry, sinr_db)
        if not decoded:
            erred = True
            _chase(rows, soft, block, grant)
        _count(levels, index, grant, decoded, tally, running)
        for which in range(4):
            books.bins[which + 1, cell, np.uintp(np.int32(levels[_BINS + which, index]))] += 1
        if not grant.again and seat.quality:
            _adapt(rules, seat, block.mcs, table.shape[1], decoded)
        if rules.steers:
            _steer(rules, seat, grant, levels[_SINR_DB, index])
        _settle(rules, clock.now, seat, block, grant, decoded, tally, running)
    own.heard += _HEARD_MEMORY * (levels[_BEATEN, 0] - own.heard)
    for prb in range(0, rules.prbs * erred, WIDTH):
        store_at(soft, prb, load_at(rows[COMBINED], prb))


@inlined
def _chase(rows: NDArray, soft: NDArray, block: Record, grant: Record) -> None:
    """Chase combining adds SINRs PRB by PRB. Grants come in order, so an overrun spoils nothing."""
    for offset in range(0, grant.width, WIDTH):
        sinr = load_at(rows[SINR], grant.start + offset)
        if grant.again:
            sinr += load_at(soft, block.start + offset)
        store_at(rows[COMBINED], grant.start + offset, sinr)


@inlined
def _decodes(clock: Record, entry: Record, sinr_db: float) -> bool:
    """Each code block fails with the probability Q((SINR - half) / sigma), so the unluckiest decides."""
    worst = uniform(clock)
    for _ in range(1, entry.code_blocks):
        worst = max(worst, uniform(clock))
    return bool(sinr_db > entry.half_db + entry.sigma_db * _QUANTILES[np.uintp(np.int32(worst * len(_QUANTILES)))])


@inlined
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
    set_power(rules, seat)


@inlined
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


@inlined
def _count_burst(now: int, seat: Record, bits: int, tally: Record) -> None:
    """TS 28.552 §5.1.1.3.3: the piece that empties the buffer counts in neither volume nor time."""
    if seat.backlog:
        slots, seat.mark = now + 1 - seat.mark, now + 1
        tally.burst_bits, tally.burst_slots = tally.burst_bits + bits, tally.burst_slots + slots
        seat.burst_bits, seat.burst_slots = seat.burst_bits + bits, seat.burst_slots + slots
    else:
        tally.last_bits, seat.mark = tally.last_bits + bits, -1


@inlined
def _count(levels: NDArray, index: int, grant: Record, decoded: bool, tally: Record, running: Record) -> None:
    _count_sent(tally, grant, decoded, levels[_PLAIN, index])
    _count_sent(running, grant, decoded, levels[_PLAIN, index])
    running.signal += levels[_SIGNAL, index]
    running.heard += levels[_BEATEN, index]
    running.headroom_db += levels[_HEADROOM_DB, index]
    tally.sinr_db += levels[_SINR_DB, index]


@inlined
def _count_sent(sums: Record, grant: Record, decoded: bool, interference: float) -> None:
    sums.sent += 1
    sums.prbs += grant.width
    sums.power += grant.power * grant.width
    sums.interference += interference * grant.width
    sums.firsts += not grant.again
    sums.first_errors += not (grant.again or decoded)
