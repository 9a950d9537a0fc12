"""The command that sets controllers side by side."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import netsim
from netsim.cli.common import shared
from netsim.cli.common.shared import (
    Assignments,
    Destination,
    Jobs,
    NoReport,
    Out,
    Overwrite,
    Periods,
    ScenarioName,
    Scheduler,
    Seed,
    Start,
)
from netsim.common.units import comparison_text


def compare(
    scenario: ScenarioName = "paper",
    controllers: Annotated[
        str | None, typer.Option(metavar="A,B", help="The controllers to compare, such as bo,cd-gss,file.py:Class.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="How many runs each controller gets, each with its own seed.")
    ] = None,
    periods: Periods = None,
    start: Start = None,
    table: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Replay this table of measurements instead of simulating; may be repeated."),
    ] = None,
    parameters: Annotated[
        str | None, typer.Option(metavar="A,B", help="The tables' parameter columns; by default all but the value.")
    ] = None,
    value: Annotated[
        str | None, typer.Option(metavar="NAME", help="The tables' column to optimise; by default the last.")
    ] = None,
    minimise: Annotated[
        bool, typer.Option("--minimise", "--minimize", help="Minimise that column instead of maximising it.")
    ] = False,
    signals: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The tables' columns of further counters to show to the controllers."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Compare controllers on the same networks and traffic.

    To resume after an interruption, repeat the command with --out DIR.
    """
    from netsim.parallel.journal import FILE_NAME

    flags = {
        "compare.controllers": _listed(controllers),
        "compare.tables": [str(path) for path in shared.expanded(table)] if table else None,
        "compare.parameters": _listed(parameters),
        "compare.signals": _listed(signals),
        "compare.value": value,
        "compare.minimise": minimise or None,
    }
    loaded = shared.load(scenario, assignments, seed, flags)
    # Beside a journal, any results are those of this comparison's last attempt: it refuses to serve another.
    replaces = overwrite or bool(out and (out / FILE_NAME).exists())
    folder = Destination("compare", netsim.CompareResult, out, no_report, replaces).folder
    if overwrite:
        (folder / FILE_NAME).unlink(missing_ok=True)
    try:
        with shared.progress_bars() as bars:
            result = netsim.compare(
                loaded,
                runs=runs,
                periods=periods,
                start=start,
                jobs=jobs,
                scheduler=scheduler,
                resume_in=folder,
                progress=bars,
            )
    except KeyboardInterrupt:
        print(f"Interrupted. To resume, run the same command with --out {folder} and without --overwrite.")
        raise
    Destination("compare", netsim.CompareResult, folder, no_report, replaces).save(result)
    if (folder / FILE_NAME).exists():
        print(f"To try the missing runs again, run the same command with --out {folder}.", file=sys.stderr)
    _print_summary(result)


def _listed(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]


def _print_summary(result: "netsim.CompareResult") -> None:
    from netsim.experiments.pages.ties import standing

    summary, found = result.summary(), standing(result.periods)
    shared.print_table(comparison_text(summary, found.margins))
    if found.verdict:
        print(f"Fewest lost periods: {found.verdict}.")
    failed = [row for row in summary["controllers"] if row["failed_runs"]]
    for row in failed:
        print(f"{row['failed_runs']} runs are missing: {row['error']}", file=sys.stderr)
    raise typer.Exit(1 if failed else 0)
