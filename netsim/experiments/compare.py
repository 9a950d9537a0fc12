"""Controllers side by side, over several seeds or recorded tables."""

from __future__ import annotations

import hashlib
import logging
import uuid
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controllers import Controller
from controllers.registry import IN_MEMORY, ControllerSource
from netsim.common.errors import ControllerError, InputError
from netsim.common.progress import Progress, silent
from netsim.engine.driver import names_of
from netsim.engine.timeline import Timeline
from netsim.experiments import compare_summary
from netsim.experiments.compare_run import PlannedRun, RunRecord, execute
from netsim.experiments.events_table import scenario_events
from netsim.experiments.output import Result, write_csv
from netsim.experiments.poor_twin import warn_of_a_poor_twin
from netsim.parallel.executors import Executor, open_executor
from netsim.parallel.journal import FILE_NAME, Journal
from netsim.scenario import Scenario, ScenarioSource, dump_scenario, load_scenario
from netsim.scenario.load import given
from netsim.scenario.schema import MAX_RUNS
from netsim.scenario.settings import split_setting
from netsim.tasks.recorded import Recorded, read_recorded
from netsim.uplink import build_uplink

MAX_PERIODS_IN_ALL = 20_000_000
_DEATHS = 3
"""After so many in a row, the rest of a controller's runs are given up."""
_OWN_COLUMNS = ("controller", "table", "run", "period", "value", "score", "start_score", "feasible", "move")


@dataclass(frozen=True)
class CompareResult(Result):
    """`periods` has a row for each period of each run, `summary_table` one for each controller.

    `scores` has each controller's mean score in each period.
    """

    FILES = ("summary.csv", "periods.csv", "scores.csv", "events.csv")
    scenario: Scenario
    periods: pd.DataFrame = field(repr=False)
    summary_table: pd.DataFrame
    scores: pd.DataFrame = field(repr=False)

    def summary(self) -> dict[str, Any]:
        return {"periods": self.scenario.control.periods, "controllers": self.summary_table.to_dict("records")}

    def save(self, folder: str | Path, *, report: bool = True, overwrite: bool = False) -> Path:
        saved = super().save(folder, report=report, overwrite=overwrite)
        if not self.summary_table["failed_runs"].any():
            (saved / FILE_NAME).unlink(missing_ok=True)
        return saved

    def _write_tables(self, folder: Path) -> None:
        for name, table in zip(self.FILES[:-1], (self.summary_table, self.periods, self.scores), strict=True):
            write_csv(table, folder / name)
        if self.scenario.events:
            write_csv(scenario_events(self.scenario), folder / self.FILES[-1])

    def _page(self) -> str:
        from netsim.experiments.pages.comparison import comparison_page

        return comparison_page(self.scenario, self.summary(), self.periods, self.scores, scenario_events(self.scenario))


def compare(
    scenario: ScenarioSource = "paper",
    *,
    controllers: Sequence[ControllerSource] | None = None,
    runs: int | None = None,
    periods: int | None = None,
    start: str | Mapping[str, float] | None = None,
    tables: Sequence[str | Path] | None = None,
    signals: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume_in: str | Path | None = None,
    progress: Progress = silent,
) -> CompareResult:
    """Run each controller `runs` times on the scenario, or on each of `tables`, on common random numbers.

    Arguments that are given replace the scenario's values. A controller that fails is reported in `summary_table`. With
    `resume_in`, finished runs are kept in that folder until a whole result is saved there, and are not run again.
    Runs go to `jobs` processes (by default one for each core) or to a Dask `scheduler`, with the same result.
    `signals` are the tables' columns that the controllers get as side counters.
    """
    several = [controllers] if isinstance(controllers, str | Path | type | Controller) else controllers
    names = None if several is None else names_of(str(each) if isinstance(each, Path) else each for each in several)
    listed = {"compare.controllers": names, "compare.tables": _texts(tables), "compare.runs": runs}
    others = {"compare.signals": _texts(signals), "control.periods": periods, "control.start": start}
    scenario = load_scenario(scenario, given(listed | others))
    warn_of_a_poor_twin(scenario)
    recorded = _read_tables(scenario)
    plans = _planned_runs(scenario, names or scenario.compare.controllers, recorded)
    journal = Journal(Path(resume_in) if resume_in else None, _fingerprint(scenario, recorded))
    wanted = dict.fromkeys(planned.blank().key for planned in plans)
    kept = (RunRecord(**fields) for fields in journal.read())
    done = {result.key: result for result in kept if result.key in wanted}
    if done:
        logging.getLogger("netsim").info("Resuming: %d of %d runs are done.", len(done), len(plans))
    progress("Comparing", len(done), len(plans))
    with open_executor(jobs, scheduler) as executor:
        for result in _execute_all([planned for planned in plans if planned.blank().key not in done], executor):
            done[result.key] = result
            if not result.error:
                journal.add(asdict(result))
            progress("Comparing", len(done), len(plans))
    return _result(scenario, [done[key] for key in wanted])


def _texts(names: Sequence[str | Path] | None) -> list[str] | None:
    if isinstance(names, str | Path):
        names = [names]
    return None if names is None else [str(name) for name in names]


def _read_tables(scenario: Scenario) -> list[Recorded]:
    paths = [Path(path) for path in dict.fromkeys(scenario.compare.tables)]
    wanted, tuned = scenario.compare, split_setting(scenario.control.start) if scenario.control.start else {}
    tables = [
        read_recorded(path, scenario.files, wanted.parameters, wanted.value, signals=wanted.signals, tuned=tuned)
        for path in paths
    ]
    if unused := ",".join(dict.fromkeys(name for table in tables for name in table.unused)):
        note = "These columns look like signals, and were not passed on: %s. Name them in --signals, or --parameters."
        logging.getLogger("netsim").info(note, unused)
    for table in tables:
        if taken := [name for name in table.space.names if name in _OWN_COLUMNS]:
            raise InputError(f"{table.name}: a parameter cannot be called {taken[0]}; leave it out with --parameters")
    if len({table.name for table in tables}) < len(tables):
        return [replace(table, name=str(path)) for table, path in zip(tables, paths, strict=True)]
    return tables


def _planned_runs(scenario: Scenario, names: Sequence[str], recorded: list[Recorded]) -> list[PlannedRun]:
    """All runs, once each controller has shown that it can be built with its options."""
    controllers, runs = list(dict.fromkeys(names)), scenario.compare.runs
    tables: list[Recorded | None] = [*recorded] or [None]
    if len(controllers) * len(tables) * runs * max(scenario.control.periods, 30) > MAX_PERIODS_IN_ALL:
        raise InputError(f"compare.runs = {runs}: all runs together may have at most {MAX_PERIODS_IN_ALL:,} periods")
    if scenario.events:  # bad ones are refused here, and not in each run
        Timeline(scenario, build_uplink(scenario))
    token = uuid.uuid4().hex
    firsts = [
        PlannedRun(scenario, controller, table, 0, token, number * MAX_RUNS)
        for controller in controllers
        for number, table in enumerate(tables)
    ]
    for planned in firsts:
        with suppress(ControllerError):  # its runs will fail in turn, and be reported
            planned.driver()
    return [replace(planned, run=run) for planned in firsts for run in range(runs)]


def _fingerprint(scenario: Scenario, recorded: list[Recorded]) -> str:
    """All that decides a run's result; more runs or bundled controllers may join when it resumes."""
    core = load_scenario(scenario, {"compare.controllers": ["any"], "compare.runs": 1})
    digest = hashlib.sha256(dump_scenario(core).encode())
    for table in recorded:
        digest.update(table.space.points.tobytes() + table.readings.tobytes())
        for name, column in table.signals.items():
            digest.update(name.encode() + column.tobytes())
    for label in sorted(scenario.compare.controllers):
        source = Path(str(scenario.control.options.get(label, {}).get("controller", label)).rpartition(":")[0])
        if source.is_file():
            digest.update(source.read_bytes())
        if label.startswith(IN_MEMORY):  # nothing shows whether it has changed, so its runs are never resumed
            digest.update(uuid.uuid4().bytes)
    if (source := Path(scenario.slots.scheduler.rpartition(":")[0])).is_file():
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _execute_all(plans: list[PlannedRun], executor: Executor) -> Iterator[RunRecord]:
    """One controller at a time, so that one which kills its process can be told from the rest."""
    for _, group in groupby(plans, lambda planned: planned.controller):
        waiting, deaths = deque(group), 0
        while waiting and deaths < _DEATHS:
            try:
                # After a death the first run goes alone, so that only a run that dies by itself is blamed.
                for result in executor.map(execute, [waiting[0]] if deaths else list(waiting)):
                    waiting.popleft()
                    deaths = 0
                    yield result
            except BrokenExecutor:
                if deaths:
                    yield _died(waiting.popleft())
                deaths += 1
        yield from map(_died, waiting)


def _died(planned: PlannedRun) -> RunRecord:
    return planned.blank(f"controller {planned.controller} failed: its process died, also when the run was tried again")


def _result(scenario: Scenario, results: list[RunRecord]) -> CompareResult:
    groups = {name: list(group) for name, group in groupby(results, lambda result: result.controller)}
    summary = pd.DataFrame([{"controller": name} | compare_summary.summarise(group) for name, group in groups.items()])
    finished, period = [result for result in results if not result.error], np.arange(scenario.control.periods) + 1
    if not finished:
        raise ControllerError(results[0].error)
    periods = pd.concat(
        pd.DataFrame(dict(zip(_OWN_COLUMNS, (*result.key, period), strict=False)) | result.columns)
        for result in finished
    )
    scores = {name: compare_summary.by_period(groups[name]) for name in summary.loc[summary["runs"] > 0, "controller"]}
    by_controller = pd.concat(scores, names=["controller", None]).reset_index(0).reset_index(drop=True)
    summary["error"] = summary.pop("error")
    return CompareResult(scenario, periods.reset_index(drop=True), summary, by_controller)
