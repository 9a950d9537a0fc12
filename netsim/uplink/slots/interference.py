"""The mean power that a cell hears from the others on each PRB, before fading."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import WIDTH, load_at, spread, store_at
from netsim.uplink.slots.fading import interfering_trace
from netsim.uplink.slots.state import Paths, Seats, Slot


@lean
def spread_far(paths: Paths, grants: NDArray, cells: NDArray) -> None:
    """Fill `paths.field`. Each grant is a step up at its first PRB and a step down past its last."""
    field, row = paths.field, paths.field.shape[1]
    for at in range(0, field.size, WIDTH):
        store_at(field, at, spread(0))
    for cell in range(len(cells)):
        for grant in grants[cell, : cells[cell].granted]:
            gains = paths.far[cell, grant.seat]
            for at in range(0, row, WIDTH):
                heard = load_at(gains, at) * grant.power
                store_at(field, grant.start * row + at, load_at(field, grant.start * row + at) + heard)
                store_at(field, grant.end * row + at, load_at(field, grant.end * row + at) - heard)


@lean
def lay_floor(field: NDArray, cell: int, floor: NDArray) -> None:
    level = 0.0
    for prb in range(len(field) - 1):
        level += field[prb, cell]
        floor[prb] = 1 + max(level, 0.0)


@inlined
def list_hits(paths: Paths, state: Seats, slot: Slot, trace_size: int, cell: int) -> int:
    """Fill `slot.hits` with the near cells that send, and count them. Powers are kept until a schedule changes."""
    count, (faded, row) = np.uintp(0), paths.heard.shape[1:]
    for rank in range(faded):
        other = paths.neighbours[cell, rank]
        sender, hit = state.cells[other], slot.hits[count]
        if not sender.granted:
            continue
        first, last = slot.grants[other, 0], slot.grants[other, np.uintp(sender.granted - 1)]
        hit.trace, hit.heard = interfering_trace(cell, rank, first.seat) * trace_size, rank * row
        hit.start, hit.end, count = first.start, last.end, count + np.uintp(1)
        if paths.stamps[cell, rank] != sender.layout + state.cells[cell].beams:
            paths.stamps[cell, rank] = sender.layout + state.cells[cell].beams
            senders = slot.grants[other, : sender.granted]
            _lay_powers(paths.near[cell, rank], state.seats[cell], slot.grants[cell], senders, paths.heard[cell, rank])
    return int(count)


@inlined
def _lay_powers(near: NDArray, seats: NDArray, listeners: NDArray, senders: NDArray, heard: NDArray) -> None:
    """Through the beam of whoever has each PRB, or the nearest. Stretches come in order, and each overruns its end."""
    fill(heard, 0, senders[0].start, 0)
    place, turn, row, column = np.uintp(0), np.int32(0), np.uint32(0), np.uint32(0)
    for index in range(np.uintp(len(senders))):
        sender = senders[index]
        start = sender.start
        while start < sender.end:
            while turn <= start:
                seat, turn, place = seats[listeners[place].seat], listeners[place].turn, place + np.uintp(1)
                row, column = seat.row, seat.column
            end = min(sender.end, turn)
            fill(heard, start, end, sender.power * near[sender.seat, row] * near[sender.seat, column])
            start = end
    fill(heard, senders[len(senders) - 1].end, len(heard) - WIDTH, 0)


@inlined
def fill(row: NDArray, start: int, end: int, value: float) -> None:
    while start < end:
        store_at(row, start, spread(value))
        start += WIDTH
