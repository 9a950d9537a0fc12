"""A network through time, under a scenario's events and users' processes."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.cells.patterns import chosen
from netsim.common.errors import InputError
from netsim.engine import traffic
from netsim.engine.conditions import USUAL, Conditions, Variants
from netsim.engine.processes import Processes, RunningNetwork, UserProcess, functions_of
from netsim.scenario import Scenario
from netsim.uplink import Demand, UplinkModel

MAX_CHANGES = 100_000
MAX_CHANGED_CELLS = 50_000_000
"""Changes times the network's cells, since each change keeps a value for every cell."""


@dataclass(frozen=True, eq=False)
class Change:
    """One condition takes a value in some cells, at a time on the run's clock."""

    time_s: float
    condition: str
    """A field of `Conditions`."""
    cells: NDArray[np.bool_]
    value: float


class Moment(NamedTuple):
    """The network at one time. Only `model` may serve `demand`, and only the cells that are `on` report."""

    model: UplinkModel
    demand: Demand
    on: tuple[bool, ...]


class Timeline:
    """Events happen as later times are asked for, and any earlier time can be asked for again."""

    def __init__(self, scenario: Scenario, model: UplinkModel, processes: Sequence[UserProcess] = ()) -> None:
        self.scenario, self.variants, self._names = scenario, Variants(scenario, model), model.network.cell_names
        self._network = model.network
        self.changes: list[Change] = []
        """Those so far, each with only the cells that it changed."""
        self._times_s, self._states = [-math.inf], [self.variants.usual]
        self._planned = deque(planned_changes(scenario, self._names))
        self._check_outages()
        self._processes: Processes | None = None
        if functions := functions_of(processes):
            self._processes = Processes(functions, RunningNetwork(self._names, self._set))
        self.eventful = bool(scenario.events or functions)
        self.conditions_at(0)

    def at(self, time_s: float) -> Moment:
        """The model and the demand at a time on the run's clock, with the changes of that very time."""
        return self.under(traffic.demand_at(self.scenario, self._network, int(time_s)), time_s)

    def under(self, demand: Demand, time_s: float) -> Moment:
        """The same, for a caller who knows what the demand would be without events."""
        conditions = self.conditions_at(time_s)
        demand = self.variants.demand(demand, conditions)
        return Moment(self.variants.model(demand), demand, conditions.on)

    def conditions_at(self, time_s: float) -> Conditions:
        self._advance(math.nextafter(time_s, math.inf))
        return self._states[bisect_right(self._times_s, time_s) - 1]

    def spans(self, start_s: float, end_s: float) -> Iterator[tuple[Conditions, float]]:
        """The conditions between two times, each with the seconds that it lasts."""
        self._advance(end_s)
        first, last = bisect_right(self._times_s, start_s), bisect_left(self._times_s, end_s)
        borders_s = [start_s, *self._times_s[first:last], end_s]
        return zip(self._states[first - 1 : last], np.diff(borders_s).tolist(), strict=True)

    def demands(self, period: int) -> Counter[Demand]:
        """A period's demands, each with the time that it lasts, counted in snapshots.

        Times without any traffic are left out. A period that has no others is taken with its usual traffic.
        """
        timing, spans = self.scenario.timing, []
        start_s, each_s = (period - 1) * timing.period_s, timing.period_s / timing.snapshots
        borders_s = np.linspace(start_s, start_s + timing.period_s, timing.snapshots + 1).tolist()
        for time_s, part_s in zip(traffic.snapshot_times_s(timing, period), pairwise(borders_s), strict=True):
            demand, found = traffic.usual_demand_at(self.scenario, self._network, time_s), list(self.spans(*part_s))
            spans += [(demand, state, length_s / each_s if len(found) > 1 else 1) for state, length_s in found]
        usual = self.variants.usual.factor
        busy = [span for span in spans if any(span[1].factor)]
        shares: dict[tuple[Demand, Conditions], float] = defaultdict(float)
        for demand, state, share in busy or spans:
            shares[demand, state if busy else replace(state, factor=usual)] += share
        demands: Counter[Demand] = Counter()
        for pair, share in shares.items():
            demands[self.variants.demand(*pair)] += share  # type: ignore[assignment]
        return demands

    def ever_on(self, start_s: float, end_s: float) -> NDArray[np.bool_]:
        """The cells that are on at some time between these two."""
        return np.asarray(np.any([conditions.on for conditions, _ in self.spans(start_s, end_s)], axis=0))

    def stop(self, end_s: float) -> None:
        """End the events with the run, so that the network stays as it was just before this time."""
        self._advance(end_s)
        self._processes = None
        self._planned.clear()
        kept = bisect_left(self._times_s, end_s)
        del self._times_s[kept:], self._states[kept:]
        self.changes = [change for change in self.changes if change.time_s < end_s]

    def _advance(self, before_s: float) -> None:
        while True:
            planned_s = self._planned[0].time_s if self._planned else math.inf
            if self._processes and self._processes.next_s < min(planned_s, before_s):
                self._processes.step()
            elif planned_s < before_s:
                change = self._planned.popleft()
                self._set(change.time_s, change.condition, change.cells, change.value)
            else:
                return

    def _set(self, time_s: float, condition: str, cells: NDArray[np.bool_], value: float) -> None:
        before = np.array(getattr(self._states[-1], condition))
        if not (changed := cells & (before != value)).any():
            return
        if len(self.changes) >= (most := min(MAX_CHANGES, MAX_CHANGED_CELLS // len(cells))):
            raise InputError(f"a run of this network may have up to {most:,} changes")
        state = replace(self._states[-1], **{condition: tuple(np.where(changed, value, before).tolist())})
        self.variants.attached(state.on)  # refuses an outage that leaves a UE without a cell
        if self._times_s[-1] == time_s:
            del self._times_s[-1], self._states[-1]
        self._times_s.append(time_s)
        self._states.append(state)
        self.changes.append(Change(time_s, condition, changed, value))

    def _check_outages(self) -> None:
        on = np.ones(len(self._names), bool)
        for change in self._planned:
            if change.condition == "on":
                on[change.cells] = change.value
                try:
                    self.variants.attached(tuple(on.tolist()))
                except InputError as error:
                    at_s = change.time_s + self.scenario.timing.start_s
                    raise InputError(f"events: at {at_s:,.10g} s, {error}") from None


def planned_changes(scenario: Scenario, names: Sequence[str]) -> list[Change]:
    """A scenario's events in order of time. Where several overlap in a cell, the one that began last holds.

    Their times count from the network's first period, so a run that starts later may start in the middle of some.
    """
    cells = [chosen(event.cells, names, f"event {number}") for number, event in enumerate(scenario.events, 1)]
    events = sorted(zip(scenario.events, cells, strict=True), key=lambda pair: pair[0].at_s)
    start_s, changes = scenario.timing.start_s, []
    for condition, usual in USUAL.items():
        own = [(event, where) for event, where in events if getattr(event, condition) is not None]
        borders_s = {max(time_s, start_s) for event, _ in own for time_s in (event.at_s, event.end_s)} - {math.inf}
        before = np.full(len(names), usual)
        for time_s in sorted(borders_s):
            now = np.full(len(names), usual)
            for event, where in own:
                if event.at_s <= time_s < event.end_s:
                    now[where] = getattr(event, condition)
            # In falling order, so that cells come back on before others go off.
            for value in np.unique(now[now != before])[::-1].tolist():
                changes.append(Change(float(time_s - start_s), condition, (now == value) & (now != before), value))
            before = now
    return sorted(changes, key=lambda change: change.time_s)
