"""One controller on one simulated network."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from controllers import Controller, Prior, Setting
from controllers.registry import ControllerSource
from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.engine.driver import Driver, names_of
from netsim.engine.processes import UserProcess
from netsim.engine.simulation import Simulation, keeps_histograms
from netsim.experiments import run_tables
from netsim.experiments.events_table import events_table
from netsim.experiments.output import Result, write_csv
from netsim.experiments.poor_twin import warn_of_a_poor_twin
from netsim.parallel.executors import open_executor
from netsim.pm import export
from netsim.scenario import Scenario, ScenarioSource, load_scenario
from netsim.scenario.load import given
from netsim.tasks.build import build_driver, lazy_network, with_controller_keys
from netsim.truth.values import Truth
from netsim.truth.workers import Workers
from netsim.uplink.demand import files_per_s, peak_factors, scaled_demand

MAX_ROWS = 50_000_000
_ROWS_A_HISTOGRAM_ROW = 6  # by their size in memory


@dataclass(frozen=True)
class RunResult(Result):
    """The tables of a run, and its answer: `recommended`, with that setting's true `rate_bps` and `score`.

    Those two are NaN in a run that was not scored. `samples` and the slot model's `ues` need `samples=True`.
    """

    FILES = ("counters.csv", "periods.csv", "samples.csv", "signals.csv", "ues.csv", "events.csv", export.FILES)
    scenario: Scenario
    periods: pd.DataFrame = field(repr=False)
    counters: pd.DataFrame = field(repr=False)
    samples: pd.DataFrame | None = field(repr=False)
    recommended: Setting
    rate_bps: float
    score: float
    _truth: Truth = field(repr=False)
    signals: pd.DataFrame = field(repr=False)
    ues: pd.DataFrame | None = field(repr=False)

    @property
    def events(self) -> pd.DataFrame:
        """What events and processes changed, with a row for each change and cell."""
        names = self._truth.model.network.cell_names
        return events_table(self._truth.timeline.changes, names, self.scenario.timing.period_s)

    @property
    def _scored(self) -> bool:
        return not math.isnan(self.score)

    def summary(self) -> dict[str, Any]:
        return {
            "controller": self.scenario.control.controller,
            "periods": len(self.periods),
            "interrupted": len(self.periods) < self.scenario.control.periods,
            "periods_without_data": int((self.periods["samples"] == 0).sum()),
            "recommended": self.recommended,
            "rate_bps": self.rate_bps,
            "score": self.score,
            "lost_periods": float((1 - self.periods["score"]).sum(skipna=False)),
            **(self._truth.method() if self._scored else {}),
            **self._violations(),
            **({"events": len(changes)} if (changes := self._truth.timeline.changes) else {}),
            **({"cluster_of_cell": clusters.tolist()} if (clusters := self._truth.clusters.of_cell).any() else {}),
        }

    def _violations(self) -> dict[str, Any]:
        if not (self.scenario.objective.constraints and self._scored):
            return {}
        feasible = self._truth.feasible(self.recommended, len(self.periods) + 1)
        return {"feasible": feasible, "violation_share": float((~self.periods["feasible"]).mean())}

    def _write_tables(self, folder: Path) -> None:
        events = self.events if self._truth.timeline.eventful else None
        tables = self.counters, self.periods, self.samples, self.signals, self.ues, events
        for name, table in zip(self.FILES[:-1], tables, strict=True):
            if table is not None:
                write_csv(table, folder / name)
        if self.scenario.output.pm_xml:
            cells = self._truth.model.network.cell_names
            export.write(folder, self.scenario.name, self.scenario.timing, self.counters, len(self.periods), cells)

    def _page(self) -> str:
        from netsim.experiments.pages.run import run_page

        return run_page(self.summary(), self.periods, self.signals, self._truth, self.events)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run; `result` holds the periods that had finished."""

    def __init__(self, result: RunResult) -> None:
        super().__init__()
        self.result = result


def run(
    scenario: ScenarioSource = "paper",
    *,
    controller: ControllerSource | None = None,
    periods: int | None = None,
    start: str | Mapping[str, float] | None = None,
    day: int | None = None,
    samples: bool = False,
    pm_xml: bool | None = None,
    prior: Prior | None = None,
    processes: Sequence[UserProcess] = (),
    score: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> RunResult:
    """Tune a simulated network. Arguments that are given replace the scenario's values.

    `day` is `timing.first_period`. With `pm_xml`, saving the result also writes its counters as TS 32.435 files.
    `prior` maps rows of (alpha, P0) and a period to expected fair means. A function cannot go into scenario.toml.
    Each of `processes` is a SimPy process, which takes a `RunningNetwork` and may change its cells at any time.
    The sweep behind the scores runs on `jobs` cores (by default all) or a Dask `scheduler`; `score=False` skips it.
    """
    name = None if controller is None else names_of([controller])[0]
    control = {"control.controller": name, "control.periods": periods, "control.start": start}
    scenario = load_scenario(scenario, given(control | {"timing.first_period": day, "output.pm_xml": pm_xml}))
    warn_of_a_poor_twin(scenario)
    if scenario.output.pm_xml:
        export.check_dates(scenario.timing, scenario.control.periods)
    network = lazy_network(scenario)
    driver = build_driver(scenario, prior=prior, network=network)
    if isinstance(controller, Controller):  # itself and no copy, so that its owner can look at it afterwards
        controller.task, driver.controller = controller.task or driver.task, controller
    with open_executor(jobs, scheduler) as executor:
        truth = Truth(scenario, executor, progress, network=network(), processes=processes)
        _check_size(scenario, truth, samples)
        if score:
            truth.values()
    truth.workers = Workers(jobs)  # the result outlives the connection
    simulation = Simulation(
        with_controller_keys(scenario), truth.model, driver, keep_samples=samples, timeline=truth.timeline
    )
    try:
        for done in range(1, scenario.control.periods + 1):
            simulation.run_period()
            progress(f"Running {driver.name}", done, scenario.control.periods)
    except KeyboardInterrupt:
        if not simulation.finished_periods:
            raise
        raise Interrupted(_result(simulation, driver, truth, score)) from None
    return _result(simulation, driver, truth, score)


def _samples_a_period(scenario: Scenario, truth: Truth) -> int:
    """Refuses a period that would not fit in memory. A record of few samples costs about as much as one of 100."""
    timing, factors = scenario.timing, peak_factors(scenario.traffic, truth.model.network)
    if scenario.traffic.model == "full-buffer":
        peak = scaled_demand(scenario, scenario.traffic.peak, factors)
        count = timing.snapshots * max(truth.model.samples_per_snapshot(peak), 100)
        key, value = "snapshots", timing.snapshots
    else:
        period_s = timing.slots / 1000 / 2**scenario.uplink.numerology
        files = files_per_s(scenario.traffic, truth.model.network) * period_s * factors.mean()
        count = max(math.ceil(files), 100 * timing.snapshots)
        key, value = "slots", timing.slots
    if count > MAX_ROWS:
        raise InputError(
            f"timing.{key} = {value}: allowed is 1 to {MAX_ROWS * value // count} for this network and load"
        )
    return count


def _check_size(scenario: Scenario, truth: Truth, samples: bool) -> None:
    timing, periods = scenario.timing, scenario.control.periods
    cells = len(truth.model.network.cells) * (_ROWS_A_HISTOGRAM_ROW if keeps_histograms(scenario, truth.model) else 1)
    # A record of few cells costs about as much memory as one of a hundred.
    rows = {"counters": -(-timing.period_s // timing.granularity_s) * max(cells, 100)}
    per_period = _samples_a_period(scenario, truth)
    rows["settings"] = 2 * (len(truth.clusters))
    if samples:
        rows["samples"] = per_period
    for name, count in rows.items():
        if count * periods > MAX_ROWS:
            raise InputError(
                f"control.periods = {periods}: allowed is up to {MAX_ROWS // count} for this network and timing, "
                f"or the {name} would not fit in memory"
            )


def _result(simulation: Simulation, driver: Driver, truth: Truth, scored: bool) -> RunResult:
    simulation.son.review(final=True)
    truth.timeline.stop(simulation.finished_periods * truth.scenario.timing.period_s)
    following = simulation.finished_periods + 1
    recommended = driver.recommend(simulation.situation(following))
    samples = run_tables.samples_table(simulation) if simulation.samples else None
    return RunResult(
        truth.scenario,
        run_tables.periods_table(simulation, truth, scored),
        run_tables.counters_table(simulation),
        samples,
        recommended,
        truth.value(recommended, following, "rate") if scored else math.nan,
        truth.score(recommended, following) if scored else math.nan,
        truth,
        run_tables.signals_table(simulation),
        run_tables.ues_table(samples, truth.model.network) if samples is not None and truth.scoring.slots else None,
    )
