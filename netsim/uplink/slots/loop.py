"""The one kernel of the slot model: many slots in a call, since a Python event costs more than a slot does."""

from numpy.typing import NDArray

from netsim.uplink.simd.jit import kernel, lean
from netsim.uplink.slots.decoder import receive
from netsim.uplink.slots.fading import move_on
from netsim.uplink.slots.interference import spread_far
from netsim.uplink.slots.queues import admit, book, sample_rate, tend
from netsim.uplink.slots.scheduler import FAIR_WINDOW_SLOTS, schedule
from netsim.uplink.slots.state import RING, Books, Channel, Paths, Radio, Record, Seats, Slot


@kernel
def run_slots(
    rules: Record,
    clock: Record,
    radio: Radio,
    paths: Paths,
    channel: Channel,
    table: NDArray,
    state: Seats,
    slot: Slot,
    books: Books,
    is_uplink: NDArray,
    arrivals: NDArray,
    closes: bool,
) -> None:
    """Run a slot for each of `is_uplink`. `arrivals` has rows of (one of those slots, UE), in order of time.

    With `closes`, the UEs with full buffers are booked as samples afterwards.
    """
    following = 0
    for number in range(len(is_uplink)):
        while following < len(arrivals) and arrivals[following, 0] == number:
            admit(rules, clock, radio, paths, state, books, arrivals[following, 1])
            following += 1
        move_on(rules, clock, channel)
        if is_uplink[number]:
            _transmit(rules, clock, paths, channel, table, state, slot, books)
        for cell in range(len(state.cells)):
            tend(rules, clock, state, books, cell)
        clock.now += 1
    if closes:
        _book_all(rules, clock, state, books)


@lean
def _transmit(
    rules: Record, clock: Record, paths: Paths, channel: Channel, table: NDArray, state: Seats, slot: Slot, books: Books
) -> None:
    clock.process, clock.uplink_slots = clock.uplink_slots % slot.soft.shape[1], clock.uplink_slots + 1
    known_gains = channel.past[channel.versions[max(clock.now - rules.delay, 0) % RING]]
    for cell in range(len(state.cells)):
        schedule(rules, clock, state, table, known_gains, cell, slot.grants[cell])
        for index in state.order[cell, : state.cells[cell].seated * rules.fair]:
            state.seats[cell, index].average *= 1 - 1 / FAIR_WINDOW_SLOTS
    if rules.has_far:
        spread_far(paths, slot.grants, state.cells)
    for cell in range(len(state.cells)):
        if state.cells[cell].granted:
            receive(rules, clock, paths, channel.bank, table, state, slot, books, cell)


@lean
def _book_all(rules: Record, clock: Record, state: Seats, books: Books) -> None:
    for cell in range(len(state.cells)):
        for index in state.order[cell, : state.cells[cell].seated]:
            sample_rate(rules, books, cell, state.seats[cell, index])
            book(clock, books, cell, index, state.seats[cell, index].ue, clock.now)
