"""Observations as arrays that grow a reading at a time, and the part of a long history that a model keeps.

A *site* is a setting in a state; its readings are pooled, so a model's cost depends on the number of sites alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Observation
from controllers.space import Array

Memory = Literal["subset", "window", "low-rank"]
Rows = NDArray[np.intp]

CAPACITY = 128
MAX_CAPACITY = 2_000

_OTHER_STATE = 0.1**2  # The squared distance that a difference of state adds, in unit coordinates.


class ModelInput(NamedTuple):
    """Where an observation lies for a model, and the prior mean there."""

    point: Array
    coordinates: Array
    state: tuple[float, ...]
    expected: float


class TrainingSet(NamedTuple):
    """Some sites, in the order of their first reading, and readings of them."""

    points: Array
    inputs: Array
    """Each site's coordinates, then its state."""
    site: Rows
    """For each reading, its row of `points` and `inputs`."""
    values: Array
    noise_sd: Array
    """NaN where unknown."""
    expected: Array


class History:
    """Follows a list of observations. What it keeps depends on that list alone, not on when it was read.

    `locate` returns None for an observation that is to be left out.
    """

    def __init__(self, locate: Callable[[Observation], ModelInput | None], memory: Memory, capacity: int) -> None:
        if memory not in get_args(Memory):
            raise ValueError(f"memory must be one of {', '.join(get_args(Memory))}; got {memory!r}")
        if not 4 <= capacity <= MAX_CAPACITY:
            raise ValueError(f"capacity must be from 4 to {MAX_CAPACITY:,}; got {capacity}")
        self._locate, self.memory, self.capacity = locate, memory, capacity
        self._clear()

    def __len__(self) -> int:
        return self._readings.count

    def follow(self, observations: Sequence[Observation]) -> bool:
        """Takes in what is new, or starts afresh if the list was changed otherwise. Returns whether it changed."""
        # Lists compare identical objects without looking inside, at a nanosecond or two each.
        altered = self._seen != list(observations[: len(self._seen)])
        if altered:
            self._clear()
        fresh = observations[len(self._seen) :]
        for seen in fresh:
            if (model_input := self._locate(seen)) is not None:
                self._add(seen, model_input)
            self._seen.append(seen)
        return altered or bool(fresh)

    def kept(self) -> TrainingSet:
        """The last `capacity` readings under a window; otherwise every reading of at most `capacity` chosen sites."""
        if self.memory == "window":
            return self._training_set(self._readings.rows[-self.capacity :])
        chosen = np.zeros(self._points.count, bool)
        chosen[self._subset.sites] = True
        return self._training_set(
            self._readings.rows.compress(chosen[self._readings.rows[:, 0].astype(np.intp)], axis=0)
        )

    def whole(self) -> TrainingSet:
        """Every reading."""
        return self._training_set(self._readings.rows)

    def _clear(self) -> None:
        self._seen: list[Observation] = []
        self._sites: dict[tuple[object, ...], int] = {}
        self._readings, self._points, self._inputs = _Table(), _Table(), _Table()
        self._subset = _Subset(self.capacity)

    def _add(self, seen: Observation, model_input: ModelInput) -> None:
        noise_sd = np.nan if seen.noise_sd is None else seen.noise_sd
        key = (*model_input.point.tolist(), model_input.state, bool(np.isnan(noise_sd)))
        site = self._sites.setdefault(key, len(self._sites))
        if site == self._points.count:
            self._points.append(model_input.point.tolist())
            self._inputs.append([*model_input.coordinates, *model_input.state])
        self._readings.append([site, seen.value, noise_sd, model_input.expected])
        if self.memory != "window":
            self._subset.offer(site, model_input, seen.value)

    def _training_set(self, readings: Array) -> TrainingSet:
        site, present = readings[:, 0].astype(np.intp), np.zeros(self._points.count, bool)
        present[site] = True
        sites, row = np.flatnonzero(present), np.empty(len(present), np.intp)
        row[sites] = np.arange(len(sites))
        return TrainingSet(self._points.rows[sites], self._inputs.rows[sites], row[site], *readings.T[1:].copy())


class _Table:
    """Rows of floats, appended in amortised constant time."""

    def __init__(self) -> None:
        self._store, self.count = np.empty((0, 0)), 0

    @property
    def rows(self) -> Array:
        return self._store[: self.count]

    def append(self, row: Sequence[float]) -> None:
        if self.count == len(self._store):
            self._store = np.resize(self._store, (2 * self.count + 16, len(row)))
        self._store[self.count] = row
        self.count += 1


class _Subset:
    """At most `capacity` sites that matter: the best quarter, the latest eighth, and others that lie far apart.

    Poor sites must stay too, or their surroundings would look unexplored and be tried again. When one site is too many,
    the one to go has the least (squared distance to its nearest neighbour) × (readings). If it is read again it comes
    back with all its readings.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity, self._clock = capacity, 0
        self._slots: dict[int, int] = {}
        self._running_means: dict[int, tuple[int, float]] = {}
        self._states: dict[tuple[float, ...], int] = {}
        self._members = _Table()  # A row a slot: site, readings, mean value, last read, state, coordinates.
        self._gaps = np.full((capacity + 1, capacity + 1), np.inf)
        self._vacant: int | None = None

    @property
    def sites(self) -> list[int]:
        return list(self._slots)

    def offer(self, site: int, model_input: ModelInput, value: float) -> None:
        count, mean = self._running_means.get(site, (0, 0.0))
        self._running_means[site] = running_mean = count + 1, mean + (value - mean) / (count + 1)
        self._clock += 1
        state = self._states.setdefault(model_input.state, len(self._states))
        member = [site, *running_mean, self._clock, state, *model_input.coordinates]
        slot = self._slots.get(site, self._vacant)
        if slot is None:
            slot = self._members.count
            self._members.append(member)
        self._members.rows[slot] = member
        if site not in self._slots:
            self._slots[site] = slot
            self._measure(slot)
        if len(self._slots) > self._capacity:
            self._vacant = self._least_significant()
            del self._slots[int(self._members.rows[self._vacant, 0])]

    def _measure(self, slot: int) -> None:
        states, coordinates = self._members.rows[:, 4], self._members.rows[:, 5:]
        gaps = np.square(coordinates - coordinates[slot]).sum(axis=1) + _OTHER_STATE * (states != states[slot])
        gaps[slot] = np.inf
        self._gaps[slot, : len(gaps)] = self._gaps[: len(gaps), slot] = gaps

    def _least_significant(self) -> int:
        _, counts, means, last_read, states = self._members.rows.T[:5]
        significance = self._gaps.min(axis=1) * counts
        # Values rank within their own state, or a quiet hour's would crowd out the best of a busy one.
        order = np.lexsort((-means, states))
        rank = np.arange(len(order)) - np.searchsorted(states[order], states[order])
        significance[order[np.argsort(rank, kind="stable")[: self._capacity // 4]]] = np.inf
        significance[last_read >= self._clock - self._capacity // 8] = np.inf
        return int(significance.argmin())
