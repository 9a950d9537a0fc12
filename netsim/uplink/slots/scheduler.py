"""Who sends in a slot, on which PRBs, at what power and with which MCS."""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import lean
from netsim.uplink.slots.fading import mean_gain
from netsim.uplink.slots.state import Record, Seats

FAIR_WINDOW_SLOTS = 100
_ROUNDING_SLACK = 1 + 3e-7  # a UE whose power covers exactly M PRBs must not lose one to float32 rounding
_PAST_THE_BAND = 1 << 20


@lean
def schedule(
    rules: Record, clock: Record, state: Seats, table: NDArray, gains: NDArray, cell: int, grants: NDArray
) -> None:
    """Fill a cell's `grants`. `gains` is the fading as the cell last measured it, and `table` a `link.block_table`."""
    own, seats, blocks = state.cells[cell], state.seats[cell], state.blocks[cell]
    order = state.order[cell, : own.seated]
    _choose(rules, clock.process, own, seats, blocks, order, gains)
    own.granted = _list(rules, clock.process, seats, blocks, order, table, grants)
    if own.granted:
        spare = _share(rules.prbs, grants[: own.granted])
        _place(rules, seats, gains, min(int(own.offset * (spare + 1)), spare), grants[: own.granted])
    for grant in grants[: own.granted]:
        seat = seats[grant.seat]
        grant.power = min(seat.wanted, 1 / grant.width)
        grant.short = seat.wanted >= 1 or seat.wanted * (rules.prbs // own.granted) > 1
        seat.served = clock.now
        if not grant.again:
            expected = _expected_sinr(own, seat, grant.power, mean_gain(gains, seat.trace, grant.start, grant.end))
            _open_block(rules, seat, blocks[grant.seat, clock.process], table[grant.width], expected)
    grants[own.granted].start = grants[own.granted].end = _PAST_THE_BAND


@lean
def _expected_sinr(own: Record, seat: Record, power: float, gain: float) -> float:
    """Until a UE has been measured, it is taken to meet the cell's recent interference."""
    return float((seat.quality or 1 / own.heard) * seat.margin * seat.snr * power * gain)


@lean
def _choose(
    rules: Record, process: int, own: Record, seats: NDArray, blocks: NDArray, order: NDArray, gains: NDArray
) -> None:
    """Mark the seats that send new data. Retransmissions come first, then the longest wait or the best rate over mean."""
    room, free, waiting = rules.grants, rules.prbs, 0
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
            power, gain = min(seat.wanted, rules.grants / rules.prbs), mean_gain(gains, seat.trace, 0, rules.prbs)
            seat.priority = math.log1p(_expected_sinr(own, seat, power, gain)) / (seat.average + 1)
        seat.priority, seat.chosen = seat.priority if seat.chosen else -np.inf, False
    for _ in range(room):
        best = order[0]
        for index in order:
            best = index if seats[index].priority > seats[best].priority else best
        seats[best].chosen, seats[best].priority = True, -np.inf


@lean
def _list(
    rules: Record, process: int, seats: NDArray, blocks: NDArray, order: NDArray, table: NDArray, grants: NDArray
) -> int:
    """A grant for each sender, with the most PRBs that its power and its queue can use."""
    count = 0
    for index in order:
        seat, block, grant = seats[index], blocks[index, process], grants[count]
        if block.attempts:
            grant.seat, grant.again, grant.width, grant.limit = index, True, block.width, 0
        elif seat.chosen:
            by_power = max(_ROUNDING_SLACK / seat.wanted, seat.snr / rules.min_snr, 1)
            by_queue = seat.unsent / table[rules.prbs, seat.mcs].bits * rules.prbs + 1
            grant.seat, grant.again, grant.width = index, False, 0
            grant.limit = int(min(by_power, by_queue, rules.prbs))
        count += block.attempts > 0 or seat.chosen
    return count


@lean
def _share(prbs: int, grants: NDArray) -> int:
    """Deal PRBs equally up to each grant's limit, the last few to the first in line. Returns those that none can use."""
    while True:
        free, hungry = prbs, 0
        for grant in grants:
            free, hungry = free - grant.width, hungry + (grant.width < grant.limit)
        if not free or not hungry:
            return free
        each = max(free // hungry, 1)
        for grant in grants:
            more = max(min(each, grant.limit - grant.width, free), 0)
            grant.width, free = grant.width + more, free - more


@lean
def _place(rules: Record, seats: NDArray, gains: NDArray, edge: int, grants: NDArray) -> None:
    """Round robin keeps the order of arrival. Proportional fair gives each next stretch to whoever fades least there."""
    for position in range(len(grants)):
        if rules.fair and position + 1 < len(grants):
            best, most = position, 0.0
            for other in range(position, len(grants)):
                gain = mean_gain(gains, seats[grants[other].seat].trace, edge, edge + grants[other].width)
                best, most = (other, gain) if gain > most else (best, most)
            a, b = grants[position], grants[best]
            a.seat, a.again, a.width, b.seat, b.again, b.width = b.seat, b.again, b.width, a.seat, a.again, a.width
        grant = grants[position]
        grant.start, grant.end = edge, edge + grant.width
        edge = grant.end


@lean
def _open_block(rules: Record, seat: Record, block: Record, by_mcs: NDArray, expected_sinr: float) -> None:
    """With the highest MCS that is expected to meet the BLER target, or the lowest of all."""
    mcs = len(by_mcs) - 1
    while mcs and by_mcs[mcs].needed > expected_sinr:
        mcs -= 1
    block.mcs = seat.mcs = mcs if rules.fixed_mcs < 0 else rules.fixed_mcs
    block.payload = min(by_mcs[block.mcs].bits, seat.unsent)
    seat.unsent -= block.payload


@lean
def index_owners(grants: NDArray, owner: NDArray) -> None:
    prb, index = 0, 0
    while prb < len(owner):
        for each in range(prb, min(grants[index].end, len(owner))):
            owner[np.uintp(each)] = index
        prb, index = grants[index].end, index + 1
