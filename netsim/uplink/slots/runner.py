"""Runs the kernel: allocates its state, provisions the cells' settings, and draws the arrivals and seeds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings
from netsim.cells.histograms import EDGES
from netsim.uplink.demand import Demand
from netsim.uplink.simd.lanes import WIDTH
from netsim.uplink.slots import fading, measurement, receiver, state
from netsim.uplink.slots.config import SlotConfig
from netsim.uplink.slots.counters import SlotBatch, joined_samples
from netsim.uplink.slots.kernel import run_slots
from netsim.uplink.slots.link_adaptation import required_sinr_table

_CALL_SLOTS = 2000  # between calls Ctrl-C is heard; each has its own draws, so this is part of what a seed means
_BINS = 32
_EDGES = np.array([[*edges, *[np.inf] * (_BINS - len(edges))] for edges in EDGES.values()])
_NO_ARRIVALS = np.empty((0, 2), np.int64)


class Call(NamedTuple):
    """One call of the kernel, with all that was drawn for it."""

    slots: int
    arrivals: NDArray[np.int64]
    seed: int
    closes_samples: bool = False


class SlotState:
    """Full buffers start anew in each snapshot. Queues of files last, until the setting changes."""

    def __init__(self, config: SlotConfig, slots_per_snapshot: float) -> None:
        self._config = config
        self._slots_per_snapshot, self._snapshots = slots_per_snapshot, 0
        self._pattern = np.array([kind == "U" for kind in config.slots.tdd_pattern])
        self._pairs, self._warmed_up = np.empty((0, 2)), False
        self.links = config.links._replace(ues=config.links.ues.copy())
        self.clock = np.zeros(1, state.CLOCK)
        self.interference = _interference(config)
        self.channel = _channel(config)
        self.mac = _mac(config)
        self.mac.cells["noise_dbm"] = config.noise_dbm
        self.phy = _phy(config)
        self._open_samples = np.zeros(self.mac.contexts.shape, state.SAMPLE)

    def apply(self, settings: CellSettings) -> None:
        if not np.array_equal(pairs := np.column_stack([settings.alpha, settings.p0_dbm]), self._pairs):
            self._pairs, self._warmed_up, uplink = pairs, False, self._config.uplink
            alpha, p0_dbm = pairs[self._config.network.serving_cell].T
            wanted_dbm = p0_dbm + 10 * math.log10(2**uplink.numerology) + alpha * self._config.network.coupling_loss_db
            self.links.ues["open_loop_db"] = wanted_dbm - uplink.max_power_dbm

    def advance(self, demand: Demand, snapshots: int, rng: np.random.Generator) -> list[SlotBatch]:
        demand.check(self._config.network, demand.peak if self._config.files_per_slot else self._config.contexts)
        batches = []
        for _ in range(snapshots):
            batches.append(self._snapshot(demand, rng))
            self._snapshots += 1
        return batches

    def _slots_of(self, snapshot: int) -> int:
        return round(self._slots_per_snapshot * (snapshot + 1)) - round(self._slots_per_snapshot * snapshot)

    def _snapshot(self, demand: Demand, rng: np.random.Generator) -> SlotBatch:
        slots = self._slots_of(self._snapshots)
        if not self._config.files_per_slot:
            return self.run_full_buffers(*self._draw_full_buffers(demand, slots, rng))
        first_step, warm_up_seed = _draw_start(rng)
        if not self._warmed_up:
            # A trial lasts a day, so queues are steady for nearly all of it. By then a file has had time to fail.
            self._restart(first_step)
            warm_up_slots = int(self._config.params["drop_after_slots"][0])
            self._run(self._calls_with_files(demand, warm_up_slots, np.random.default_rng(warm_up_seed)))
        return self._run(self._calls_with_files(demand, slots, rng))

    def run_full_buffers(self, first_step: int, calls: Iterable[Call]) -> SlotBatch:
        """One snapshot, which owes nothing to those before it."""
        self._restart(first_step)
        return self._run(calls)

    def _restart(self, first_step: int) -> None:
        self.clock[:], self._open_samples[:], self._warmed_up = 0, 0, True
        self.clock["first_fading_step"], self.clock["fading_step"], self.mac.cells["recent_ipn"] = first_step, -1, 1
        self.mac.cells[["active_ues", "keeps_allocation"]] = 0
        self.mac.arrival_order[:] = np.arange(self._config.contexts)

    def _draw_full_buffers(self, demand: Demand, slots: int, rng: np.random.Generator) -> tuple[int, list[Call]]:
        """The first step of the fading, and the calls. Each cell's active UEs arrive at once, in random order."""
        first_step, _ = _draw_start(rng)
        cell, sizes = self._config.network.serving_cell, self._config.network.ues_per_cell
        shuffled = np.argsort(cell + rng.random(len(cell)), kind="stable")
        ues = shuffled[np.arange(len(cell)) - (sizes.cumsum() - sizes)[cell[shuffled]] < demand.loads[cell[shuffled]]]
        calls = [Call(count, _NO_ARRIVALS, int(rng.integers(2**63))) for count in _call_lengths(slots)]
        calls[0] = calls[0]._replace(arrivals=np.column_stack([np.zeros_like(ues), ues]).astype(np.int64))
        calls[-1] = calls[-1]._replace(closes_samples=True)
        return first_step, calls

    def _calls_with_files(self, demand: Demand, slots: int, rng: np.random.Generator) -> Iterator[Call]:
        for count in _call_lengths(slots):
            yield Call(count, self._draw_files(demand, count, rng), int(rng.integers(2**63)))

    def _draw_files(self, demand: Demand, slots: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """One Poisson process for the network, whose next file falls to a UE in proportion to its cell's factor."""
        weights = demand.arrival_weights(self._config.network)
        count = rng.poisson(self._config.files_per_slot * slots * weights.mean())
        times = np.sort(rng.integers(slots, size=count))
        if weights.min() == weights.max():  # these draws are part of what a seed means
            return np.column_stack([times, rng.integers(len(weights), size=count)])
        return np.column_stack([times, rng.choice(len(weights), count, p=weights / weights.sum())])

    def _run(self, calls: Iterable[Call]) -> SlotBatch:
        config, cells, samples, slots, uplink_slots = self._config, len(self.mac.cells), [], 0, 0
        cell_sums, histograms = np.zeros(cells, state.CELL_SUMS), np.zeros((len(EDGES), cells, _BINS), np.int64)
        for count, arrivals, seed, closes_samples in calls:
            is_uplink = self._pattern[(self.clock["slot"] + np.arange(count)) % len(self._pattern)]
            room = len(arrivals) + int(self.mac.contexts["queued_files"].sum()) + 1
            stats = state.Statistics(cell_sums, histograms, _EDGES, self._open_samples, np.zeros(room, state.SAMPLE))
            self.clock["rng_state"], self.clock["sample_count"] = seed, 0
            fixed = config.params[0], self.clock[0], self.links, self.interference, self.channel, config.tb_table
            self._call_kernel(*fixed, self.mac, self.phy, stats, is_uplink, arrivals, closes_samples)
            if closed := self.clock["sample_count"][0]:
                samples.append(stats.samples[:closed].copy())
            slots, uplink_slots = slots + count, uplink_slots + int(is_uplink.sum())
        return SlotBatch(config, slots, uplink_slots, cell_sums, histograms, joined_samples(samples))

    def _call_kernel(self, *arguments: object) -> None:
        plug_in, candidate = self._config.plug_in, self.mac.candidate[0]
        # Set for each call, since this state may have been copied from another process.
        candidate["plug_in_address"], candidate["failed"] = plug_in.address if plug_in else 0, False
        run_slots(*arguments)
        if plug_in and candidate["failed"]:
            plug_in.explain_failure(candidate)


def _draw_start(rng: np.random.Generator) -> tuple[int, int]:
    """The first step of the fading and the seed of a warm-up. Every snapshot draws both, needed or not."""
    return int(rng.integers(fading.STEPS)), int(rng.integers(2**63))


def _call_lengths(slots: int) -> list[int]:
    return [min(_CALL_SLOTS, slots - done) for done in range(0, slots, _CALL_SLOTS)]


def _lanes(*shape: int, fill: float = 0) -> NDArray[np.float32]:
    """An array that starts on a cache line."""
    spare = np.full(math.prod(shape) + WIDTH, fill, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


def _aligned(values: NDArray) -> NDArray[np.float32]:
    copy = _lanes(*values.shape)
    copy[:] = values
    return copy


def _interference(config: SlotConfig) -> state.Interference:
    cells, near_cells = config.neighbours.shape
    far = -(-cells // WIDTH) * WIDTH * int(config.params["has_far_cells"][0])
    near = _lanes(cells, near_cells, config.contexts, config.links.beam_factors.shape[2])
    near_power = _lanes(cells, near_cells, config.tap_phasors.shape[2])
    hashes = np.zeros((cells, near_cells), np.uint64)
    return state.Interference(
        config.neighbours,
        near,
        near_power,
        hashes,
        _lanes(cells, config.contexts, far),
        _lanes(len(config.tb_table), far),
    )


def _channel(config: SlotConfig) -> state.Channel:
    """Without fading it stays as it starts, with a gain of 1 on every antenna."""
    slots, row = config.slots, config.tap_phasors.shape[2]
    traces = _lanes(fading.TRACES, 2 * slots.antennas, row, fill=math.sqrt(0.5))
    gain_history = _lanes(slots.csi_delay_slots + 1, fading.SERVING_TRACES, row, fill=slots.antennas)
    products = _lanes(fading.TRACES * (slots.fading and slots.antennas == 2), 4, row)
    history_index = np.zeros(state.CSI_RING_SLOTS, np.int32)
    return state.Channel(config.taps, _aligned(config.tap_phasors), traces, products, gain_history, history_index)


def _mac(config: SlotConfig) -> state.Mac:
    shape = len(config.neighbours), config.contexts
    return state.Mac(
        cells=np.zeros(shape[0], state.CELL),
        contexts=np.zeros(shape, state.UE_CONTEXT),
        arrival_order=np.zeros(shape, np.uint32),
        pending_csi=np.zeros((*shape, state.CSI_RING_SLOTS), np.float32),
        harq=np.zeros((*shape, config.slots.harq_processes), state.HARQ_PROCESS),
        file_arrival_slots=np.zeros((*shape, config.queue_depth), np.int64),
        candidate=np.zeros(1, state.CANDIDATE),
        required_sinr=_aligned(required_sinr_table(config.tb_table)),
    )


def _phy(config: SlotConfig) -> state.Phy:
    (cells, near_cells), row, antennas = config.neighbours.shape, config.tap_phasors.shape[2], config.slots.antennas
    grants = min(int(config.params["max_grants"][0]), config.contexts)
    return state.Phy(
        grants=np.zeros((cells, grants + 1), state.GRANT),
        soft_sinr=_lanes(cells, config.slots.harq_processes, row),
        interferers=np.zeros((cells, near_cells + 1), state.INTERFERER),
        sinr=_lanes(cells, row, fill=1),
        by_prb=_lanes(receiver.CHANNEL + 2 * antennas, row, fill=1),
        by_grant=_lanes(measurement.GRANT_ROWS, -(-cells * grants // WIDTH) * WIDTH, fill=1),
        covariance=_lanes(2 * antennas * (antennas + 1), WIDTH),
    )
