"""UEs take seats, files queue, and both leave. Every queue is bounded: what does not fit is dropped."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.slots.fading import own_trace
from netsim.uplink.slots.scheduler import set_power
from netsim.uplink.slots.state import RING, Books, Paths, Radio, Record, Seats

ENDLESS_BITS = 2**62
RATE_BINS = 0
_NEW_WEIGHT = 1 / 8


@inlined
def uniform(clock: Record) -> float:
    """SplitMix64, seeded by the caller's generator: NumPy's own would cost more than the decoding that it serves."""
    clock.luck += np.uint64(0x9E3779B97F4A7C15)
    mixed = (clock.luck ^ (clock.luck >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(mixed >> np.uint64(40))) / 2**24


@lean
def admit(rules: Record, clock: Record, radio: Radio, paths: Paths, state: Seats, books: Books, ue: int) -> None:
    """A file arrives, or a UE with a full buffer."""
    cell = radio.ues[ue].cell
    own, place = state.cells[cell], 0
    while place < own.seated and not (rules.queues and state.seats[cell, state.order[cell, place]].ue == ue):
        place += 1
    if place == own.seated < state.order.shape[1]:
        own.seated, own.offset = own.seated + 1, uniform(clock)
        _sit(rules, state, radio.ues[ue], ue, state.order[cell, place])
        _connect(radio, paths, ue, state.order[cell, place])
    depth = state.arrived.shape[2]
    if place == own.seated or state.seats[cell, state.order[cell, place]].files == depth:
        refused = books.samples[clock.samples]
        refused.cell, refused.ue, refused.dropped = cell, ue, True
        clock.samples += 1
        return
    index = state.order[cell, place]
    seat, bits = state.seats[cell, index], rules.file_bits or ENDLESS_BITS
    state.arrived[cell, index, (seat.head + seat.files) % depth] = clock.now
    seat.files, seat.backlog, seat.unsent = seat.files + 1, seat.backlog + bits, seat.unsent + bits


@lean
def _sit(rules: Record, state: Seats, given: Record, ue: int, index: int) -> None:
    seat = state.seats[given.cell, index]
    seat.ue, seat.row, seat.column, seat.trace = ue, given.row, given.column, own_trace(given.cell, index)
    seat.snr, seat.loss_db, seat.open_db, seat.correction_db = given.snr, given.loss_db, given.open_db, 0
    set_power(rules, seat)
    seat.quality, seat.margin, seat.mcs, seat.average, seat.served = 0, 1, 0, 0, -1
    seat.backlog, seat.unsent, seat.files, seat.head = 0, 0, 0, 0
    seat.mark, seat.burst_bits, seat.burst_slots = -1, 0, 0
    for age in range(RING):
        state.measured[given.cell, index, age] = 0
    _flush(state.blocks[given.cell, index])


@lean
def _connect(radio: Radio, paths: Paths, ue: int, index: int) -> None:
    """Copy a UE's gains to where the receivers look for them. A far cell hears it through its average beam."""
    home, far = radio.ues[ue].cell, paths.far[radio.ues[ue].cell, index]
    for cell in range(len(radio.rank)):
        if len(far):
            far[cell] = radio.ues[ue].far_weight * radio.far_share[cell] * radio.snr_per_gain
        if radio.rank[cell, home] >= 0:
            for each in range(radio.factors.shape[2]):
                paths.near[cell, radio.rank[cell, home], index, each] = 0
    for link in range(radio.link_cell.shape[1]):
        cell, rows, columns = radio.link_cell[ue, link], 0.0, 0.0
        for each in range(radio.factors.shape[2]):
            is_row = each < radio.beam_rows
            factor = radio.factors[ue, link, each] * (radio.snr_per_gain if is_row else 1.0)
            rows += factor * radio.beam_use[cell, each] * is_row
            columns += factor * radio.beam_use[cell, each] * (not is_row)
            if radio.rank[cell, home] >= 0:
                paths.near[cell, radio.rank[cell, home], index, each] = factor
        if radio.rank[cell, home] < 0 and cell != home:
            far[cell] += rows * columns
    for link in range(radio.loud_spans[ue, 0], radio.loud_spans[ue, 1]):
        far[radio.loud_cell[link]] += radio.loud_gain[link] * radio.snr_per_gain


@lean
def _flush(blocks: NDArray) -> None:
    for process in range(len(blocks)):
        blocks[process].attempts = 0


@lean
def tend(rules: Record, clock: Record, state: Seats, books: Books, cell: int) -> None:
    """At the end of a slot: book the files that are done or overdue, free their seats, and let measurements age."""
    own, kept = state.cells[cell], 0
    books.tally[cell].seat_slots += own.seated
    matured, second_ends = (clock.now + 1 - rules.delay) & (RING - 1), (clock.now + 1) % rules.second == 0
    for place in range(own.seated):
        index = state.order[cell, place]
        seat = state.seats[cell, index]
        if state.measured[cell, index, matured] > 0:
            _learn(seat, state.measured[cell, index, matured], own.steady)
            state.measured[cell, index, matured] = 0
        if rules.file_bits:
            _close_files(rules, clock, state, books, cell, index)
        if second_ends or not seat.files:
            sample_rate(rules, books, cell, seat)
        if seat.files:
            state.order[cell, place], state.order[cell, kept] = state.order[cell, kept], index
            kept += 1
    own.seated = kept


@inlined
def _learn(seat: Record, quality: float, steady: bool) -> None:
    """Where schedules change, one slot's interference says little about the next, so the cell averages it."""
    if steady or not seat.quality:
        seat.quality = quality
    else:
        seat.quality = 1 / ((1 - _NEW_WEIGHT) / seat.quality + _NEW_WEIGHT / quality)


@lean
def _close_files(rules: Record, clock: Record, state: Seats, books: Books, cell: int, index: int) -> None:
    seat = state.seats[cell, index]
    while seat.files:
        waited, behind = clock.now + 1 - state.arrived[cell, index, seat.head], (seat.files - 1) * rules.file_bits
        missing = max(seat.backlog - behind, 0)
        if missing and waited < rules.patience:
            return
        if missing:
            _flush(state.blocks[cell, index])
            seat.backlog = seat.unsent = behind
        running = books.running[cell, index]
        running.bits, running.dropped = rules.file_bits - missing, missing > 0
        book(clock, books, cell, index, seat.ue, waited)
        seat.files, seat.head = seat.files - 1, (seat.head + 1) % state.arrived.shape[2]


@lean
def book(clock: Record, books: Books, cell: int, index: int, ue: int, slots: int) -> None:
    """Close a seat's sample, and begin the next from the spare one, which is all zeros."""
    running = books.running[cell, index]
    running.cell, running.ue, running.slots = cell, ue, slots
    books.samples[clock.samples] = running
    books.running[cell, index] = books.samples[len(books.samples) - 1]
    clock.samples += 1


@lean
def sample_rate(rules: Record, books: Books, cell: int, seat: Record) -> None:
    """One count of DRB.UEThpUlDist (TS 28.552 §5.1.1.3.4), for a UE's bursts in the present second."""
    if seat.burst_slots:
        rate_bps, place = seat.burst_bits / seat.burst_slots * rules.second, 0
        while rate_bps >= books.edges[RATE_BINS, place]:
            place += 1
        books.bins[RATE_BINS, cell, place] += 1
        seat.burst_bits = seat.burst_slots = 0
