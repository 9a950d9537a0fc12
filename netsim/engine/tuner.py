"""The simulated C-SON: it turns the cells' reports into observations, and asks the controller what comes next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from controllers import Observation, Reason, Setting, Situation
from netsim.engine import quantities
from netsim.engine.driver import Driver
from netsim.engine.reports import Report
from netsim.scenario.schema import Objective
from netsim.scenario.signals import known


@dataclass
class Trial:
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


class Tuner:
    """Tells the controller of each trial once, and never of one without data.

    A trial is told when the reports in hand cover half of a period in all cells. With less, it waits one more period
    for late reports, because the first few cells to report say little about the network.
    """

    def __init__(self, driver: Driver, objective: Objective, period_cell_s: int, *, signals: bool = True) -> None:
        """`period_cell_s` is a period's length times the number of cells. `signals` are told, or withheld."""
        self.trials: dict[int, Trial] = {}
        self._open: dict[int, Trial] = {}
        self._driver = driver
        self._objective = objective
        self._tells_signals = signals
        self._enough_cell_s = period_cell_s / 2

    def decide(self, situation: Situation) -> Setting:
        setting = self._driver.next_setting(situation)
        self.trials[situation.period] = Trial(setting, situation, self._driver.explain(situation))
        return setting

    def receive(self, report: Report) -> None:
        trial = self.trials[report.period]
        if not trial.samples:
            self._open[report.period] = trial
            trial.reports.append(report)

    def review(self, *, final: bool = False) -> None:
        """At the end of a period, tell the controller of the trials that are ready."""
        for period, trial in sorted(self._open.items()):
            covered_cell_s = sum((part.end_s - part.start_s) * len(part.counters["cell"]) for part in trial.reports)
            if final or trial.overdue or covered_cell_s >= self._enough_cell_s:
                self._tell(self._open.pop(period))
            trial.overdue = True

    def _tell(self, trial: Trial) -> None:
        counters = quantities.joined([report.counters for report in trial.reports])
        trial.signals = quantities.signals(counters)
        trial.samples = int(counters["samples"].sum())
        if not trial.samples:
            return
        means = quantities.fair_means(counters, self._objective.fairness)
        trial.value, trial.rate_bps = means[self._objective.metric], means["rate"]
        trial.readings = {bound.name: quantities.quantity(bound.name, counters) for bound in self._objective.bounds}
        trial.reports.clear()
        situation = trial.situation
        if situation.context:
            situation = replace(situation, context={"load": quantities.load(counters)})
        signals = known(trial.signals) if self._tells_signals else {}
        self._driver.tell(Observation(trial.setting, trial.value, situation, readings=trial.readings, signals=signals))
