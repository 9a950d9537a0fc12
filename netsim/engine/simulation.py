"""The ring of processes: setting, cells, snapshots, PM counters, objective, controller, setting."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from itertools import count, groupby

import numpy as np
import simpy

from controllers import Setting, Situation
from netsim.cells import CellSettings, CounterTable
from netsim.common.seeds import Stream, generator
from netsim.engine import traffic
from netsim.engine.central_son import CentralSon
from netsim.engine.clock import Clock, Phase, tick
from netsim.engine.clusters import Clusters
from netsim.engine.driver import Driver
from netsim.engine.reports import Report, merged, trimmed
from netsim.engine.timeline import Moment, Timeline
from netsim.scenario import Scenario
from netsim.uplink import Batch, UplinkModel

Process = Generator[simpy.Event, None, None]


def keeps_histograms(scenario: Scenario, model: UplinkModel) -> bool:
    """They are most of a report's size, so they are kept only for PM files, unless the model always counts them."""
    return model.always_counts_histograms or scenario.output.pm_xml


@dataclass
class _Interval:
    """The part of a granularity period during which one sampling period's setting was in force."""

    period: int
    start_s: int
    snapshots: list[tuple[Moment, Batch]] = field(default_factory=list)


class RunningCells:
    """A network that carries its traffic and reports its counters. It needs settings before it can run."""

    def __init__(
        self, scenario: Scenario, model: UplinkModel, *, keep_samples: bool = False, timeline: Timeline | None = None
    ) -> None:
        """Without a `timeline`, the scenario's own events happen."""
        self.timeline = timeline or Timeline(scenario, model)
        self.delivered: list[tuple[int, Report]] = []
        """Reports with their times of arrival."""
        self.samples: list[tuple[int, int, Batch]] = []
        """Snapshots with the period whose setting was in force and their time, if they are kept."""
        self.histograms = keeps_histograms(scenario, model)
        self._scenario, self._timing, self.model, self._keep_samples = scenario, scenario.timing, model, keep_samples
        self._demand_at = partial(traffic.demand_at, scenario, model.network)
        self._demand = self._demand_at(0)
        self._uplink, self._running = model.start(), model
        self._intervals: list[_Interval] = []
        self._clock = Clock()
        for process in (self._traffic, self._snapshots, self._pm_collection):
            self._clock.process(process())

    def provision(self, period: int, settings: CellSettings) -> None:
        """From now on the cells run these settings, and their reports name this period."""
        self._settings = settings
        self._uplink.apply(settings)
        self._intervals.append(_Interval(period, self._clock.now_s))

    def run_until(self, time_s: int) -> None:
        """Advance to when that second's reports are in, and its decisions are still to come."""
        self._clock.run(until=tick(time_s, Phase.DECIDE))

    def count(
        self, batches: list[Batch], start_s: int = 0, end_s: int = 0, model: UplinkModel | None = None
    ) -> CounterTable:
        """What the cells of this run would report of some batches, which came from `model` if events made one."""
        objective, model = self._scenario.objective, model or self.model
        binned = objective.bounds_a_percentile
        counters = model.count(batches, objective.fairness, binned=binned, histograms=self.histograms)
        if objective.per == "ue":
            counters |= model.count_ues(batches)
        return model.table(counters, start_s, end_s)

    def _rng(self, stream: Stream, period: int) -> np.random.Generator:
        return generator(self._scenario.seed, stream, self._timing.first_period - 1 + period)

    def _traffic(self) -> Process:
        for time_s in traffic.change_times_s(self._scenario.traffic, self._timing):
            yield self._clock.at(time_s, Phase.CHANGE)
            self._demand = self._demand_at(time_s)

    def _snapshots(self) -> Process:
        for period in count(1):
            rng = self._rng(Stream.SNAPSHOTS, period)
            for time_s in traffic.snapshot_times_s(self._timing, period):
                yield self._clock.at(time_s, Phase.SNAPSHOT)
                moment = self.timeline.under(self._demand, time_s)
                if moment.model is not self._running:  # queues and closed loops start anew, as after a new setting
                    self._uplink, self._running = moment.model.start(), moment.model
                    self._uplink.apply(self._settings)
                (samples,) = self._uplink.advance(moment.demand, 1, rng)
                self._intervals[-1].snapshots.append((moment, samples))
                if self._keep_samples:
                    self.samples.append((self._intervals[-1].period, time_s, samples))

    def _pm_collection(self) -> Process:
        """Granularity periods start anew with each sampling period, so that the last one ends with it."""
        period_s, granularity_s = self._timing.period_s, self._timing.granularity_s
        for period in count(1):
            rng = self._rng(Stream.REPORTS, period)
            for start_s in range((period - 1) * period_s, period * period_s, granularity_s):
                yield self._clock.at(min(start_s + granularity_s, period * period_s), Phase.COLLECT)
                self._send(self._close_counters(), rng)

    def _close_counters(self) -> list[Report]:
        intervals, now_s = self._intervals, self._clock.now_s
        self._intervals = [_Interval(intervals[-1].period, now_s)]
        ends_s = [*(interval.start_s for interval in intervals[1:]), now_s]
        return [
            Report(interval.period, self._counted(interval, end_s))
            for interval, end_s in zip(intervals, ends_s, strict=True)
            if end_s > interval.start_s
        ]

    def _counted(self, interval: _Interval, end_s: int) -> CounterTable:
        """A cell counts only while it is on, and one that is off throughout has no row."""
        start_s, parts = interval.start_s, []
        if not self.timeline.eventful:
            return self.count([batch for _, batch in interval.snapshots], start_s, end_s)
        for (model, on), alike in groupby(interval.snapshots, lambda each: (each[0].model, each[0].on)):
            parts.append(self.count([batch for _, batch in alike], start_s, end_s, model).where(np.array(on)))
        reporting = self.timeline.ever_on(start_s, end_s)
        if len(parts) == 1 and len(parts[0]) == reporting.sum():
            return parts[0]
        if not parts:
            return self.count([], start_s, end_s).where(reporting)
        return merged(parts, start_s, end_s, self._scenario.objective.fairness).where(reporting)

    def _send(self, reports: list[Report], rng: np.random.Generator) -> None:
        loss_draws, delay_draws = rng.random((2, len(self.model.network.cells)))
        delays_s = np.where(delay_draws < self._timing.late_share, self._timing.report_delay_s, 0)
        sent = loss_draws >= self._timing.lost_share
        for delay_s in sorted(set(delays_s[sent].tolist())):
            for report in reports:
                rows = report.counters.where((sent & (delays_s == delay_s))[report.counters.cell])
                if len(rows):
                    self._clock.process(self._delivery(Report(report.period, rows), delay_s))

    def _delivery(self, report: Report, delay_s: int) -> Process:
        yield self._clock.at(self._clock.now_s + delay_s, Phase.DELIVER)
        kept = trimmed(report.counters, histograms=self.histograms)
        self.delivered.append((self._clock.now_s, Report(report.period, kept)))


class Simulation(RunningCells):
    """A network under a controller, advanced one sampling period at a time."""

    def __init__(
        self,
        scenario: Scenario,
        model: UplinkModel,
        driver: Driver,
        *,
        keep_samples: bool = False,
        timeline: Timeline | None = None,
    ) -> None:
        super().__init__(scenario, model, keep_samples=keep_samples, timeline=timeline)
        period_cell_s = len(model.network.cells) * scenario.timing.period_s
        self.son = CentralSon(driver, scenario.objective, period_cell_s, signals=scenario.control.signals)
        self.finished_periods = 0
        self.clusters = Clusters.of(scenario.control.clusters, model.network)
        self._clock.process(self._sampling_periods())

    def run_period(self) -> None:
        """Advance to just before the next decision."""
        self.run_until((self.finished_periods + 1) * self._timing.period_s)
        self.finished_periods += 1

    def situation(self, period: int) -> Situation:
        """What is known at a period's decision: with `control.context`, the load that the cells have just then."""
        if not self._scenario.control.context:
            return Situation(period)
        time_s = (period - 1) * self._timing.period_s
        model, demand, on = self.timeline.under(self._demand_at(time_s), time_s)
        return Situation(period, {"load": model.samples_per_snapshot(demand) / sum(on)})

    def _sampling_periods(self) -> Process:
        for period in count(1):
            yield self._clock.at((period - 1) * self._timing.period_s, Phase.DECIDE)
            setting = self.son.decide(self.situation(period))
            # The first setting is what the network already runs.
            delay_s = self._timing.provisioning_delay_s if period > 1 else 0
            self._clock.process(self._provisioning(period, setting, delay_s))
            yield self._clock.at(period * self._timing.period_s, Phase.REVIEW)
            self.son.review()

    def _provisioning(self, period: int, setting: Setting, delay_s: int) -> Process:
        yield self._clock.at(self._clock.now_s + delay_s, Phase.CHANGE)
        self.provision(period, self.clusters.cell_settings(setting))

    def _delivery(self, report: Report, delay_s: int) -> Process:
        yield from super()._delivery(report, delay_s)
        self.son.receive(report)
