"""Runs a run's coming snapshots on other threads, while the engine still asks for them one at a time.

A snapshot of full buffers follows from its draws, the demand and the settings alone. So the coming ones are started on
the guess that the demand and the settings stay. A result is used only if all three turn out as guessed, so threads
change no result. Snapshots of file traffic inherit their queues, and cannot be run ahead.
"""

from __future__ import annotations

import copy
import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile
from threading import Event, local
from typing import Any, NamedTuple

import numba
import numpy as np

from netsim.cells import CellSettings
from netsim.common.seeds import Stream, generator
from netsim.scenario import Scenario
from netsim.uplink.demand import Demand
from netsim.uplink.slots.config import MAX_GAIN_BYTES, SlotConfig
from netsim.uplink.slots.counters import SlotBatch
from netsim.uplink.slots.kernel import run_slots
from netsim.uplink.slots.runner import Call, SlotState

_LEAST_CELL_SLOTS = 2000  # a shorter snapshot is over before a thread has paid for itself
_MOST_CELL_SLOTS_ACROSS = 10**6  # about a second, for which a run that fails between periods may leave a thread busy
_AHEAD_PER_THREAD = 3  # so that no thread runs dry while the engine counts and decides


@dataclass(frozen=True)
class RunPlan:
    """Where a run's snapshots come from: each period has a generator of its own, for so many of them."""

    seed: int
    snapshots: int
    last_period: int

    @classmethod
    def of(cls, scenario: Scenario) -> RunPlan:
        return cls(
            scenario.seed, scenario.timing.snapshots, scenario.timing.first_period - 1 + scenario.control.periods
        )


class _Started(NamedTuple):
    rng_before: Any
    rng_after: Any
    batch: Future[SlotBatch]


class _Threads:
    """Threads that each have a state of their own, and the snapshots started on them, in order."""

    def __init__(self, config: SlotConfig, count: int) -> None:
        self.process, self.started = os.getpid(), deque[_Started]()
        self._config, self._pool = config, ThreadPoolExecutor(count, "netsim-slots")
        self._own, self._abandoned = local(), Event()

    def start(self, settings: CellSettings, first_step: int, calls: list[Call]) -> Future[SlotBatch]:
        return self._pool.submit(self._run, settings, first_step, calls)

    def close(self) -> None:
        """Each thread ends after its present call of the kernel."""
        if self.process == os.getpid():
            self._abandoned.set()
            self._pool.shutdown(wait=False, cancel_futures=True)

    def _run(self, settings: CellSettings, first_step: int, calls: list[Call]) -> SlotBatch:
        if not hasattr(self._own, "state"):
            self._own.state = SlotState(self._config, 0)
        state: SlotState = self._own.state
        state.apply(settings)
        return state.run_full_buffers(first_step, takewhile(lambda _: not self._abandoned.is_set(), calls))


class LookAheadState(SlotState):
    """Only a run's snapshots go to threads. True values draw from another stream, and have a setting on each core."""

    def __init__(self, config: SlotConfig, slots_per_snapshot: float, plan: RunPlan) -> None:
        super().__init__(config, slots_per_snapshot)
        self._plan, self._cell_slots = plan, slots_per_snapshot * len(self.mac.cells)
        self._threads: _Threads | None = None
        self._demand: Demand | None = None
        self._period = self._place = self._settings_since = 0
        self._next = 0, 0, np.random.default_rng(0)
        """The period, the place in it and the generator of the first snapshot that is not yet started."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_threads": None}

    def apply(self, settings: CellSettings) -> None:
        pairs = self._pairs
        super().apply(settings)
        if self._pairs is not pairs:
            self._abandon()
            self._settings, self._settings_since = copy.deepcopy(settings), self._snapshots

    def _snapshot(self, demand: Demand, rng: np.random.Generator) -> SlotBatch:
        period, is_steady = _period_of(rng), self._demand in (None, demand)
        self._demand, self._period, self._place = demand, period, self._place + 1 if period == self._period else 0
        if not (is_steady and self._has_started(rng)):
            self._abandon()
        if not (period and is_steady and (count := self._thread_count()) > 1):
            self._abandon()
            return super()._snapshot(demand, rng)
        if not self._threads:
            self._threads, self._next = _Threads(self._config, count), (period, self._place, copy.deepcopy(rng))
        try:
            return self._take(self._threads, count, demand, rng)
        except BaseException:
            self._abandon()
            raise

    def _has_started(self, rng: np.random.Generator) -> bool:
        """Whether the first snapshot on the threads is the one that `rng` would give. A fork leaves threads behind."""
        if not self._threads or self._threads.process != os.getpid():
            return False
        return bool(self._threads.started[0].rng_before == rng.bit_generator.state)

    def _thread_count(self) -> int:
        """Compiling stays on the caller's thread, where Ctrl-C can stop it."""
        if self._cell_slots < _LEAST_CELL_SLOTS or not getattr(run_slots, "overloads", None):
            return 1
        gain_bytes = sum(part.nbytes for part in self.interference)
        return int(min(numba.config.NUMBA_NUM_THREADS, MAX_GAIN_BYTES // gain_bytes - 1))

    def _take(self, threads: _Threads, count: int, demand: Demand, rng: np.random.Generator) -> SlotBatch:
        while len(threads.started) < _AHEAD_PER_THREAD * count and (not threads.started or self._expects_next()):
            self._start_next(threads, demand)
        first = threads.started.popleft()
        rng.bit_generator.state, batch = first.rng_after, first.batch.result()
        if not threads.started:
            self._abandon()
        return batch

    def _expects_next(self) -> bool:
        """Settings are expected to outlast a period only once they have done so."""
        period, settled = self._next[0], self._snapshots - self._settings_since >= self._plan.snapshots
        crosses = settled and self._cell_slots <= _MOST_CELL_SLOTS_ACROSS and period <= self._plan.last_period
        return period == self._period or crosses

    def _start_next(self, threads: _Threads, demand: Demand) -> None:
        period, place, rng = self._next
        before = rng.bit_generator.state
        draws = self._draw_full_buffers(demand, self._slots_of(self._snapshots + len(threads.started)), rng)
        threads.started.append(_Started(before, rng.bit_generator.state, threads.start(self._settings, *draws)))
        if place + 1 < self._plan.snapshots:
            self._next = period, place + 1, rng
        else:
            self._next = period + 1, 0, generator(self._plan.seed, Stream.SNAPSHOTS, period + 1)

    def _abandon(self) -> None:
        if self._threads:
            self._threads.close()
        self._threads = None


def _period_of(rng: np.random.Generator) -> int:
    """The period of a run for which this generator was made, or 0 if it serves something else."""
    key: tuple[int, ...] = getattr(rng.bit_generator.seed_seq, "spawn_key", ())
    return int(key[1]) if len(key) == 2 and key[0] == Stream.SNAPSHOTS else 0
