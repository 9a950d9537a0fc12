"""An operator's network from its counters: its ill cells and, with a plan, the twins and their advice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.cells import CellSettings, CounterTable
from netsim.cells.patterns import places_in, short_name
from netsim.cells.settings_file import write_settings
from netsim.common.errors import InputError, did_you_mean
from netsim.common.progress import Progress, silent
from netsim.common.strict_json import to_json
from netsim.common.version import __version__
from netsim.dumps.dump import Dump, read_dump
from netsim.experiments import twin_scenario
from netsim.experiments.counter_files import read_counters
from netsim.experiments.output import Result, write_csv
from netsim.experiments.pages.twin_wording import cells_text
from netsim.experiments.twin_advice import Fit, fitted
from netsim.parallel.executors import open_executor
from netsim.pm.terms.selection import Selection
from netsim.radio.network import Cells
from netsim.scenario.signals import SIGNALS
from netsim.twin.findings import Finding, blind_spots, findings
from netsim.twin.fit import Measured
from netsim.twin.plan import read_plan
from netsim.twin.readings import known_median

MAX_FAIRNESS = 20
_NO_PLAN = "No twin was fitted, since that needs a plan and today's settings."


@dataclass(frozen=True)
class TwinResult(Result):
    """The problem cells, and what twins of the network advise. `save` also writes the best twin as a scenario."""

    FILES = ("findings.csv", "checks.csv", "advised_settings.csv", *twin_scenario.FILES)
    findings: list[Finding]
    unmatched: dict[str, list[str]]
    """The cells that another source has, but the `counters`, the `settings` or the `plan` lack."""
    notes: list[str]
    _names: Sequence[str] = field(repr=False)
    _plan: Cells | None = field(repr=False)
    _fit: Fit | None = field(repr=False)
    _advised: CellSettings | None = field(repr=False)

    @property
    def trusted(self) -> bool:
        """Whether the twins predicted the days left out of the fit well enough to give advice."""
        return self._fit is not None and self._fit.twins.trusted

    @property
    def verdict(self) -> str:
        return self._fit.twins.verdict if self._fit else _NO_PLAN

    @property
    def advised_settings(self) -> pd.DataFrame | None:
        """The table of settings that the twins advise; None unless they are trusted."""
        return self._advised.frame() if self._advised else None

    @property
    def checks(self) -> pd.DataFrame | None:
        """Each cell's measured and modelled counters on the days that were not fitted; None without a plan."""
        return self._fit.checks() if self._fit else None

    def summary(self) -> dict[str, Any]:
        fit = self._fit.summary() if self._fit else {"advice": None, "most_helpful": None, "twins": []}
        return {
            "cells": len(self._names),
            "trusted": self.trusted,
            "verdict": self.verdict,
            **fit,
            "findings": [asdict(each) for each in self.findings],
            "unmatched": self.unmatched,
            "notes": self.notes,
        }

    def _write_tables(self, folder: Path) -> None:
        rows = [{"cell": each.cell, "kind": each.kind, "evidence": each.evidence} for each in self.findings]
        write_csv(pd.DataFrame(rows, columns=["cell", "kind", "evidence"]), folder / "findings.csv")
        if self._fit:
            write_csv(self._fit.checks(), folder / "checks.csv")
            twin_scenario.write(folder, self._fit)
        if self._advised:
            write_settings(folder / "advised_settings.csv", self._advised.rows())

    def _write_data(self, folder: Path) -> None:
        self._write_tables(folder)
        (folder / "summary.json").write_text(
            to_json({"version": __version__, **self.summary()}) + "\n", encoding="utf-8"
        )

    def _page(self) -> str:
        from netsim.experiments.pages.twin import twin_page

        return twin_page(self.summary(), self._names, self._plan, self.checks)


def twin(
    files: str | Path | Sequence[str | Path],
    *,
    plan: str | Path | None = None,
    settings: Any = None,
    kpi: str | None = None,
    signals: Mapping[str, str] | None = None,
    volume: str | None = None,
    selection: Selection | None = None,
    timezone: str | None = None,
    fairness: float = 1.0,
    prbs: int | None = None,
    plan_columns: Mapping[str, str] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> TwinResult:
    """Find a network's problem cells in its counter files and, given a `plan` and `settings`, fit twins to them.

    Args:
        settings: The table of settings under which the counters were taken, as a file or a DataFrame.
        signals: The counter of each signal that no preset finds, such as `{"interference_dbm": "UL RSSI"}`.
        volume: The counter of the uplink's traffic.
        timezone: The zone of times that have no offset.
        prbs: The carrier's bandwidth in PRBs; by default it is fitted.
        plan_columns: The plan's column for each quantity, as in a scenario's `files.columns`.
    """
    _check(plan is not None and settings is None, fairness, prbs, seed)
    for name in (signals or {}).keys() - SIGNALS.keys():
        raise InputError(f"there is no signal {name!r}; {did_you_mean(name, SIGNALS)}")
    named = {**(signals or {}), **({"volume": volume} if volume else {})}
    paths, selection = [files] if isinstance(files, str | PathLike) else list(files), selection or Selection()
    dump = None if settings is None else read_dump(settings, selection.decimal, selection.encoding)
    today = dump.filled() if dump else None
    cells = None if plan is None else read_plan(Path(plan), plan_columns, selection)[1]
    with open_executor(jobs, scheduler) as executor:
        progress("Reading the counters", 0, 1)
        read = read_counters(paths, kpi, selection, timezone, named, progress)
        _check_signals(read.table, signals or {})
        table = _respelt(read.table, today)
        names = [table.names[at] for at in np.unique(table.cell)]
        sources = {"counters": names, "settings": today and today.names, "plan": cells and list(cells.name)}
        unmatched = _unmatched({source: each for source, each in sources.items() if each})
        fit = None
        if cells and today:
            fit = fitted(cells, Measured(today, table, read.unit), fairness, prbs, seed, executor, progress)
    advised = dump.permitted(fit.advice.settings) if dump and fit and fit.advice else None
    # A cell that the user's own choice of rows left out is not silent.
    is_partial = selection.cells or selection.where
    found = [each for each in findings(table, today) if not is_partial or each.cell in names]
    notes = [*read.notes, *_assumed(dump), *blind_spots(table, today)]
    return TwinResult(found, unmatched, notes, names, cells, fit, advised)


def _assumed(dump: Dump | None) -> list[str]:
    """A blank in a table may be a slip, and an alpha of 1 in place of 0.8 asks for some 20 dB more."""
    if dump is None or not (lacks := np.isnan(dump.settings.alpha) & np.isfinite(dump.settings.p0_dbm)).any():
        return []
    first = dump.settings.names[int(lacks.argmax())]
    return [f"The settings give no alpha for {cells_text(int(lacks.sum()))}, first for {first}. It is taken as 1."]


def _check(lacks_settings: bool, fairness: float, prbs: int | None, seed: int) -> None:
    if lacks_settings:
        raise InputError("a twin needs today's settings beside the plan; give --settings, or leave out --plan")
    for name, value, low, high in (
        ("fairness", fairness, 0, MAX_FAIRNESS),
        ("prbs", 1 if prbs is None else prbs, 1, 275),
        ("seed", seed, 0, 2**63 - 1),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} = {value}: allowed is {low} to {high}")


def _check_signals(table: CounterTable, signals: Mapping[str, str]) -> None:
    """A PRB use in per cent would make every cell overloaded."""
    for name in (name for name in signals if name in table and table[name].ndim == 1):
        (low, high), usual = SIGNALS[name], known_median(table[name])
        if usual < low or usual > high:
            fix = f"; for a share in per cent, write {signals[name]}/100" * (high == 1)
            raise InputError(f"{name} lies from {low:g} to {high:g}, but {signals[name]} is about {usual:.3g}{fix}")


def _respelt(table: CounterTable, today: CellSettings | None) -> CounterTable:
    """With the names of the table of settings, or else with short names where those are unique."""
    short = list(map(short_name, table.names))
    names = short if all(short) and len(set(short)) == len(short) else list(table.names)
    if today:
        places = places_in(table.names, today.names).tolist()
        if max(places) < 0:
            example = f"the counters have {table.names[0]!r:.80}, and the settings {today.names[0]!r:.80}"
            raise InputError(f"no cell of the counters is in the table of settings: {example}")
        names = [today.names[at] if at >= 0 else name for at, name in zip(places, table.names, strict=True)]
    return replace(table, names=names)


def _unmatched(sources: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    everyone: list[str] = []
    for names in sources.values():
        everyone += [name for name, at in zip(names, places_in(names, everyone), strict=True) if at < 0]
    lacking = {source: np.flatnonzero(places_in(everyone, names) < 0) for source, names in sources.items()}
    return {source: [everyone[at] for at in places] for source, places in lacking.items()}
