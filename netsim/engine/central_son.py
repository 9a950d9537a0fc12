"""The simulated C-SON: it turns the cells' reports into observations, and asks the controller what comes next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from controllers import Observation, Reason, Setting, Situation
from netsim.cells import pooling
from netsim.cells.counters import joined
from netsim.engine.driver import Driver
from netsim.engine.reports import Report, trimmed
from netsim.scenario.schema import Objective
from netsim.scenario.signals import known


@dataclass
class PeriodRecord:
    """The setting chosen for one sampling period, and what came of it."""

    setting: Setting
    situation: Situation
    """As it was known at the decision."""
    reason: Reason | None
    reports: list[Report] = field(default_factory=list)
    """Those that have arrived, until the controller is told."""
    overdue: bool = False
    value: float = np.nan
    """What the controller was told; NaN while there is no data."""
    rate_bps: float = np.nan
    samples: int = 0
    readings: dict[str, float] = field(default_factory=dict)
    """Of the constrained quantities."""
    signals: dict[str, float] = field(default_factory=dict)
    """From the same reports as `value`; empty while none has come."""


class CentralSon:
    """Tells the controller of each period once, and never of one without data.

    A period is told when the reports in hand cover half of a period in all cells. With less, it waits one more period
    for late reports, because the first few cells to report say little about the network.
    """

    def __init__(self, driver: Driver, objective: Objective, period_cell_s: int, *, signals: bool = True) -> None:
        """`period_cell_s` is a period's length times the number of cells. Without `signals`, none are told."""
        self.records: dict[int, PeriodRecord] = {}
        self._open: dict[int, PeriodRecord] = {}
        self._driver = driver
        self._objective = objective
        self._tells_signals = signals
        self._enough_cell_s = period_cell_s / 2

    def decide(self, situation: Situation) -> Setting:
        setting = self._driver.next_setting(situation)
        self.records[situation.period] = PeriodRecord(setting, situation, self._driver.explain(situation))
        return setting

    def receive(self, report: Report) -> None:
        record = self.records[report.period]
        if not record.samples:
            self._open[report.period] = record
            record.reports.append(report)

    def review(self, *, final: bool = False) -> None:
        """At the end of a period, tell the controller of the periods that are ready."""
        for period, record in sorted(self._open.items()):
            covered_cell_s = sum((part.counters.end_s - part.counters.start_s).sum() for part in record.reports)
            if final or record.overdue or covered_cell_s >= self._enough_cell_s:
                self._tell(self._open.pop(period))
            record.overdue = True

    def _tell(self, record: PeriodRecord) -> None:
        counters = joined([report.counters for report in record.reports])
        record.signals = pooling.signals(counters)
        record.samples = int(counters["samples"].sum())
        if not record.samples:
            return
        means = pooling.objectives(counters, self._objective.fairness)
        record.value, record.rate_bps = means[self._objective.metric], means["rate"]
        record.readings = {bound.name: pooling.quantity(bound.name, counters) for bound in self._objective.bounds}
        record.reports.clear()
        situation = record.situation
        if situation.context:
            situation = replace(situation, context={"load": pooling.quantity("active_ues", counters)})
        seen = Observation(record.setting, record.value, situation, readings=record.readings)
        if self._tells_signals:
            cells = pooling.by_cell(trimmed(counters, histograms=True), self._objective.fairness)
            seen = replace(seen, signals=known(record.signals), cells=cells)
        self._driver.tell(seen)
