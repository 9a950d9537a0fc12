"""The usual options, result folders and progress bars."""

from __future__ import annotations

import glob
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.common.progress import Progress, silent

if TYPE_CHECKING:
    from netsim.experiments.output import Result
    from netsim.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled scenario such as paper, slots or town.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Use this seed instead of the scenario's.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write; by default a new folder in results/.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in network.isd_m=500; may be repeated."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="How many cores to use; by default all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Periods = Annotated[
    int | None, typer.Option(metavar="N", help="How many sampling periods to run; each tries one setting.")
]
Start = Annotated[str | None, typer.Option(metavar="SETTING", help="Period 1's setting, like alpha=0.8,p0_dbm=-80.")]

INTERRUPTED = 130


def load(name: str, assignments: list[str] | None, seed: int | None, flags: dict[str, Any] | None = None) -> Scenario:
    """The scenario, with `flags` by the keys that they stand for."""
    from netsim.scenario.load import given, load_scenario, parse_overrides

    return load_scenario(name, parse_overrides(assignments or []) | given(flags or {}), seed=seed)


def expanded(paths: list[Path] | None) -> list[Path]:
    """Wildcards that name no file as they stand, since Windows' shells leave them to the program."""
    found = []
    for path in (Path(os.path.expanduser(each)) for each in paths or ()):  # noqa: PTH111
        matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
        found += [Path(match) for match in matches] or [path]
    return found


def print_table(rows: list[dict[str, str]]) -> None:
    """Plain columns that no narrow terminal or pipe cuts short."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")


class Destination:
    """A result folder, checked before the work starts."""

    def __init__(self, command: str, kind: type[Result], out: Path | None, no_report: bool, overwrite: bool) -> None:
        self._command, self._out, self._report, self._overwrite = command, out, not no_report, overwrite
        kind.check_folder(self.folder, overwrite)

    @property
    def folder(self) -> Path:
        numbered = (Path("results", f"{self._command}-{number:03}") for number in count(1))
        return self._out or next(folder for folder in numbered if not folder.exists())

    def save(self, result: Result, *, quiet: bool = False) -> Path:
        # A second Ctrl-C must not throw away what the first one kept.
        previous = signal.signal(signal.SIGINT, lambda *_: print("Saving the results; one moment.", file=sys.stderr))
        try:
            folder = result.save(self.folder, report=self._report, overwrite=self._overwrite)
        finally:
            signal.signal(signal.SIGINT, previous)
        if not quiet:
            print(f"Results are in {folder}" + (f"; open {folder / 'report.html'}" if self._report else ""))
        return folder


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar a stage on a terminal, and nothing in a pipe."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    counts = progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    tasks: dict[str, progress.TaskID] = {}
    with progress.Progress(*columns, *counts, console=Console(stderr=True), transient=True) as bars:

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
            bars.update(tasks[stage], completed=done, visible=done < total)

        yield advance
