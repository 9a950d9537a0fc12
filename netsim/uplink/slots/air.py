"""A network at work in the slot model: the kernel's state, and the random draws that feed it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings
from netsim.cells.histograms import EDGES
from netsim.uplink.demand import Demand
from netsim.uplink.simd.lanes import WIDTH
from netsim.uplink.slots import decoder, fading, receiver, state
from netsim.uplink.slots.counting import Stint
from netsim.uplink.slots.loop import run_slots
from netsim.uplink.slots.plan import Plan

_CALL_SLOTS = 2000  # between calls Ctrl-C is heard; each has its own draws, so this is part of what a seed means
_BINS = 32
_EDGES = np.array([[*edges, *[np.inf] * (_BINS - len(edges))] for edges in EDGES.values()])
_NOBODY = np.empty((0, 2), np.int64)


class SlotAir:
    """Full buffers start anew in each snapshot. Queues of files last, until the setting changes."""

    def __init__(self, plan: Plan, slots_per_snapshot: float) -> None:
        self._plan = plan
        self._slots_per_snapshot, self._snapshots = slots_per_snapshot, 0
        self._pattern = np.array([kind == "U" for kind in plan.slots.tdd_pattern])
        self._pairs, self._settled = np.empty((0, 2)), False
        self.radio = plan.radio._replace(ues=plan.radio.ues.copy())
        self.clock = np.zeros(1, state.CLOCK)
        self.paths, self.channel, self.seats, self.slot = _paths(plan), _channel(plan), _seats(plan), _slot(plan)
        self._running = np.zeros(self.seats.seats.shape, state.SAMPLE)

    def apply(self, settings: CellSettings) -> None:
        if not np.array_equal(pairs := np.column_stack([settings.alpha, settings.p0_dbm]), self._pairs):
            self._pairs, self._settled, uplink = pairs, False, self._plan.uplink
            alpha, p0_dbm = pairs[self._plan.network.serving_cell].T
            wanted_dbm = p0_dbm + 10 * math.log10(2**uplink.numerology) + alpha * self._plan.network.coupling_loss_db
            self.radio.ues["open_db"] = wanted_dbm - uplink.max_power_dbm

    def advance(self, demand: Demand, snapshots: int, rng: np.random.Generator) -> list[Stint]:
        demand.check(self._plan.network, demand.peak if self._plan.files_per_slot else self._plan.seats)
        stints = []
        for _ in range(snapshots):
            begin, end = (round(self._slots_per_snapshot * count) for count in (self._snapshots, self._snapshots + 1))
            self._snapshots += 1
            stints.append(self._snapshot(demand, end - begin, rng))
        return stints

    def _snapshot(self, demand: Demand, slots: int, rng: np.random.Generator) -> Stint:
        origin, warm_up_seed = rng.integers(fading.STEPS), rng.integers(2**63)
        if not self._plan.files_per_slot:
            self._restart(origin)
            return self._run(demand, slots, rng, self._drawn(demand, rng))
        if not self._settled:
            # A trial lasts a day, so queues are steady for nearly all of it. By then a file has had time to fail.
            self._restart(origin)
            self._run(demand, int(self._plan.rules["patience"][0]), np.random.default_rng(warm_up_seed), _NOBODY)
        return self._run(demand, slots, rng, _NOBODY)

    def _restart(self, origin: int | np.integer) -> None:
        self.clock[:], self._running[:], self._settled = 0, 0, True
        self.clock["origin"], self.clock["step"], self.seats.cells["heard"] = origin, -1, 1
        self.seats.cells[["seated", "steady"]], self.seats.order[:] = 0, np.arange(self._plan.seats)

    def _drawn(self, demand: Demand, rng: np.random.Generator) -> NDArray[np.int64]:
        """Each cell's active UEs in random order, arriving in the first slot."""
        cell, sizes = self._plan.network.serving_cell, self._plan.network.ues_per_cell
        shuffled = np.argsort(cell + rng.random(len(cell)), kind="stable")
        ues = shuffled[np.arange(len(cell)) - (sizes.cumsum() - sizes)[cell[shuffled]] < demand.loads[cell[shuffled]]]
        return np.column_stack([np.zeros_like(ues), ues]).astype(np.int64)

    def _files(self, demand: Demand, slots: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """One Poisson process for the network, whose next file falls to a UE in proportion to its cell's factor."""
        weights = demand.arrival_weights(self._plan.network)
        count = rng.poisson(self._plan.files_per_slot * slots * weights.mean())
        times = np.sort(rng.integers(slots, size=count))
        if weights.min() == weights.max():  # these draws are part of what a seed means
            return np.column_stack([times, rng.integers(len(weights), size=count)])
        return np.column_stack([times, rng.choice(len(weights), count, p=weights / weights.sum())])

    def _run(self, demand: Demand, slots: int, rng: np.random.Generator, full_buffers: NDArray[np.int64]) -> Stint:
        plan, cells, samples, uplink_slots = self._plan, len(self.seats.cells), [], 0
        tally, bins = np.zeros(cells, state.TALLY), np.zeros((len(EDGES), cells, _BINS), np.int64)
        for done in range(0, slots, _CALL_SLOTS):
            count = min(_CALL_SLOTS, slots - done)
            arrivals = self._files(demand, count, rng) if plan.files_per_slot else _NOBODY if done else full_buffers
            is_uplink = self._pattern[(self.clock["now"] + np.arange(count)) % len(self._pattern)]
            room = len(arrivals) + int(self.seats.seats["files"].sum()) + 1
            books = state.Books(tally, bins, _EDGES, self._running, np.zeros(room, state.SAMPLE))
            self.clock["luck"], self.clock["samples"] = rng.integers(2**63), 0
            fixed = plan.rules[0], self.clock[0], self.radio, self.paths, self.channel, plan.table
            closes = not plan.files_per_slot and done + count == slots
            run_slots(*fixed, self.seats, self.slot, books, is_uplink, arrivals, closes)
            if booked := self.clock["samples"][0]:
                samples.append(books.samples[:booked].copy())
            uplink_slots += int(is_uplink.sum())
        return Stint(plan, slots, uplink_slots, tally, bins, np.concatenate([books.samples[:0], *samples]))


def _lanes(*shape: int, fill: float = 0) -> NDArray[np.float32]:
    """An array that starts on a cache line."""
    spare = np.full(math.prod(shape) + WIDTH, fill, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


def _paths(plan: Plan) -> state.Paths:
    cells, faded = plan.neighbours.shape
    far = -(-cells // WIDTH) * WIDTH * int(plan.rules["has_far"][0])
    near = _lanes(cells, faded, plan.seats, plan.radio.factors.shape[2])
    heard, stamps = _lanes(cells, faded, plan.steering.shape[2]), np.zeros((cells, faded), np.uint64)
    return state.Paths(
        plan.neighbours, near, heard, stamps, _lanes(cells, plan.seats, far), _lanes(len(plan.table), far)
    )


def _channel(plan: Plan) -> state.Channel:
    """Without fading it stays as it starts, with a gain of 1 on every antenna."""
    slots, row = plan.slots, plan.steering.shape[2]
    bank, steering = _lanes(fading.TRACES, 2 * slots.antennas, row, fill=math.sqrt(0.5)), _lanes(*plan.steering.shape)
    steering[:] = plan.steering
    past = _lanes(slots.csi_delay_slots + 1, fading.OWN_TRACES, row, fill=slots.antennas)
    return state.Channel(plan.taps, steering, bank, past, np.zeros(state.RING, np.int32))


def _seats(plan: Plan) -> state.Seats:
    shape = len(plan.neighbours), plan.seats
    return state.Seats(
        cells=np.zeros(shape[0], state.CELL),
        seats=np.zeros(shape, state.SEAT),
        order=np.zeros(shape, np.uint32),
        measured=np.zeros((*shape, state.RING), np.float32),
        blocks=np.zeros((*shape, plan.slots.harq_processes), state.BLOCK),
        arrived=np.zeros((*shape, plan.depth), np.int64),
    )


def _slot(plan: Plan) -> state.Slot:
    (cells, faded), row, antennas = plan.neighbours.shape, plan.steering.shape[2], plan.slots.antennas
    grants = min(int(plan.rules["grants"][0]), plan.seats)
    return state.Slot(
        grants=np.zeros((cells, grants + 1), state.GRANT),
        soft=_lanes(cells, plan.slots.harq_processes, row),
        hits=np.zeros(faded + 1, state.HIT),
        rows=_lanes(receiver.OWN + 2 * antennas, row, fill=1),
        levels=_lanes(decoder.LEVELS, row, fill=1),
        matrix=_lanes(2 * antennas * (antennas + 1), WIDTH),
    )
