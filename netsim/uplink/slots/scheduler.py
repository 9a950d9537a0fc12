"""Who sends in a slot, on which PRBs, at what power and with which MCS."""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.slots.fading import gain_sum
from netsim.uplink.slots.state import Record, Seats

FAIR_WINDOW_SLOTS = 100
REPLAN_SLOTS = 20
"""How long proportional fair leaves UEs in place if all can send: a move makes the neighbours' measurements stale."""
_ROUNDING_SLACK = 1 + 3e-7  # a UE whose power covers exactly M PRBs must not lose one to float32 rounding
_PAST_THE_BAND = 1 << 20
_TURNS = 512  # in a slot: those who send together keep their order, or the first seats would win every tie


@inlined
def schedule(
    rules: Record, clock: Record, state: Seats, table: NDArray, gains: NDArray, cell: int, grants: NDArray
) -> None:
    """Fill a cell's `grants`. `gains` is the fading as the cell last measured it, and `table` a `link.block_table`."""
    own, seats, blocks = state.cells[cell], state.seats[cell], state.blocks[cell]
    if not own.steady or (rules.fair and clock.uplink_slots % REPLAN_SLOTS == 0):
        _allocate(rules, clock, own, seats, blocks, state.order[cell, : own.seated], table, gains, grants)
    for index in range(np.uintp(own.granted)):
        grant = grants[index]
        seat, block = seats[grant.seat], blocks[grant.seat, np.uintp(clock.process)]
        grant.again, seat.served = block.attempts > 0, max(seat.served, clock.now * _TURNS)
        if not grant.again:
            gain = gain_sum(gains, seat.trace, grant.start, grant.end) * grant.per_prb
            _open_block(rules, seat, block, table[np.uintp(grant.width)], _expected_sinr(own, seat, grant.power, gain))


@lean
def _allocate(
    rules: Record,
    clock: Record,
    own: Record,
    seats: NDArray,
    blocks: NDArray,
    order: NDArray,
    table: NDArray,
    gains: NDArray,
    grants: NDArray,
) -> None:
    _choose(rules, clock, own, seats, blocks, order, gains)
    own.granted = _list(rules, clock.process, seats, blocks, order, table, grants)
    if own.granted:
        spare = _share(rules.prbs, grants[: own.granted])
        _place(rules, seats, gains, min(int(own.offset * (spare + 1)), spare), grants[: own.granted])
        _power_up(rules.prbs, own, seats, grants[: own.granted])
    # With room for every full buffer, the same PRBs would be dealt again and again.
    own.steady = own.granted == own.seated and not (rules.file_bits or rules.steers)


@lean
def set_power(rules: Record, seat: Record) -> None:
    """After a change of either loop."""
    seat.wanted, seat.tpc_sum_db, seat.tpc_count = 10 ** ((seat.open_db + seat.correction_db) / 10), 0, 0
    seat.limit = int(min(max(_ROUNDING_SLACK / seat.wanted, seat.snr / rules.min_snr, 1), rules.prbs))


@inlined
def _power_up(prbs: int, own: Record, seats: NDArray, grants: NDArray) -> None:
    """Give each grant its power, and take the hashes by which receivers notice a change."""
    share, layout, beams, beam = prbs // len(grants), np.uint64(1), np.uint64(1), -1
    for grant in grants:
        seat, grant.per_prb = seats[grant.seat], np.float32(1) / np.float32(grant.width)
        grant.power, grant.short = min(seat.wanted, grant.per_prb), seat.wanted >= 1 or seat.wanted * share > 1
        layout = _hashed(layout, (seat.ue << 32) + (grant.seat << 20) + (grant.start << 10) + grant.end)
        layout = _hashed(layout, np.float32(grant.power).view(np.int32))
        if (seat.row << 16) + seat.column != beam:
            beams = _hashed(beams, (seat.row << 32) + (seat.column << 16) + grant.start * (beam >= 0))
            beam = (seat.row << 16) + seat.column
    own.layout, own.beams, turn = layout, beams, _PAST_THE_BAND
    for index in range(len(grants) - 1, -1, -1):
        seat, earlier = seats[grants[index].seat], seats[grants[max(index - 1, 0)].seat]
        grants[index].turn = turn
        turn = turn if seat.row == earlier.row and seat.column == earlier.column else grants[index].start


@inlined
def _hashed(digest: np.uint64, more: int) -> np.uint64:
    digest = (digest ^ np.uint64(more)) * np.uint64(0x9E3779B97F4A7C15)
    return digest ^ (digest >> np.uint64(29))


@inlined
def _expected_sinr(own: Record, seat: Record, power: float, gain: float) -> float:
    """Until a UE has been measured, it is taken to meet the cell's recent interference."""
    return float((seat.quality or 1 / own.heard) * seat.margin * seat.snr * power * gain)


@lean
def _choose(
    rules: Record, clock: Record, own: Record, seats: NDArray, blocks: NDArray, order: NDArray, gains: NDArray
) -> None:
    """Mark who sends new data. After retransmissions comes the longest wait, or the best rate over its mean."""
    room, free, waiting, process = rules.grants, rules.prbs, 0, clock.process
    for index in order:
        again = blocks[index, process].attempts > 0
        seats[index].chosen = seats[index].unsent > 0 and not again
        room, free = room - again, free - again * blocks[index, process].width
        waiting += seats[index].chosen
    room = min(room, free)
    if waiting <= room:
        return
    for index in order:
        seat = seats[index]
        seat.priority = -seat.served
        if rules.fair:
            power, gain = (
                min(seat.wanted, rules.grants / rules.prbs),
                gain_sum(gains, seat.trace, 0, rules.prbs) / rules.prbs,
            )
            seat.priority = math.log1p(_expected_sinr(own, seat, power, gain)) / (seat.average + 1)
        seat.priority, seat.chosen = seat.priority if seat.chosen else -np.inf, False
    for turn in range(room):
        best = order[0]
        for index in order:
            best = index if seats[index].priority > seats[best].priority else best
        seats[best].chosen, seats[best].priority, seats[best].served = True, -np.inf, clock.now * _TURNS + turn


@inlined
def _list(
    rules: Record, process: int, seats: NDArray, blocks: NDArray, order: NDArray, table: NDArray, grants: NDArray
) -> int:
    """A grant for each sender, with the most PRBs that its power and its queue can use."""
    count = 0
    for index in order:
        seat, block, grant = seats[index], blocks[index, process], grants[count]
        if block.attempts:
            grant.seat, grant.width, grant.limit = index, block.width, 0
        elif seat.chosen:
            grant.seat, grant.width, grant.limit = index, 0, seat.limit
            if rules.file_bits:
                grant.limit = int(min(seat.limit, seat.unsent / table[rules.prbs, seat.mcs].bits * rules.prbs + 1))
        count += block.attempts > 0 or seat.chosen
    return count


@lean
def _share(prbs: int, grants: NDArray) -> int:
    """Deal PRBs equally up to each grant's limit, the last few to the first in line. Returns those left."""
    while True:
        free, hungry = prbs, 0
        for grant in grants:
            free, hungry = free - grant.width, hungry + (grant.width < grant.limit)
        if not hungry:
            return free
        each = max(free // hungry, 1)
        for grant in grants:
            more = max(min(each, grant.limit - grant.width, free), 0)
            grant.width, free = grant.width + more, free - more
        if not free:
            return 0


@lean
def _place(rules: Record, seats: NDArray, gains: NDArray, edge: int, grants: NDArray) -> None:
    """Round robin keeps the order of arrival. Proportional fair gives each stretch to who fades least there."""
    for position in range(len(grants)):
        if rules.fair and position + 1 < len(grants):
            best, most = position, 0.0
            for other in range(position, len(grants)):
                width = grants[other].width
                gain = gain_sum(gains, seats[grants[other].seat].trace, edge, edge + width) / width
                best, most = (other, gain) if gain > most else (best, most)
            a, b = grants[position], grants[best]
            a.seat, a.width, b.seat, b.width = b.seat, b.width, a.seat, a.width
        grant = grants[position]
        grant.start, grant.end = edge, edge + grant.width
        edge = grant.end


@inlined
def _open_block(rules: Record, seat: Record, block: Record, by_mcs: NDArray, expected_sinr: float) -> None:
    """With the highest MCS that is expected to meet the BLER target, or the lowest of all."""
    mcs = seat.mcs
    while mcs + 1 < len(by_mcs) and by_mcs[np.uintp(mcs + 1)].needed <= expected_sinr:
        mcs += 1
    while mcs and by_mcs[np.uintp(mcs)].needed > expected_sinr:
        mcs -= 1
    block.mcs = seat.mcs = mcs if rules.fixed_mcs < 0 else rules.fixed_mcs
    block.payload = min(by_mcs[block.mcs].bits, seat.unsent)
    seat.unsent -= block.payload
