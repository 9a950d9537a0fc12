"""The commands that show a study, and settle its doubts."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import netsim
from netsim.cli.son.shared import WIDTH, Context, Json, StudyFile, plain, print_command, print_json, print_wrapped
from netsim.common.pages import write_page
from netsim.son.assignments import named_values

if TYPE_CHECKING:
    from netsim.son.state.answers import Status

Number = Annotated[int, typer.Argument(help="The observation's number, as status shows it.")]
_ROW = "{number:>4}  {date:16}  {alpha:>5}  {p0_dbm:>6}  {value:>12}  {change:>7}  {state}"
_UNDER = " " * 6
_MOST_CELLS = 12
"""On the terminal, where more would scroll the verdict away. Harmed and silent cells are shown in any case."""


def withdraw(
    study: StudyFile,
    number: Number,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is withdrawn, for the history.")] = "",
) -> None:
    """Stop counting a mistaken observation. It stays in the history."""
    netsim.Study(study).withdraw(number, reason)
    print(f"Observation {number} is withdrawn.")


def confirm(
    study: StudyFile,
    number: Number,
    scale: Annotated[
        float, typer.Option(metavar="X", help="Multiply it by this, and likewise later ones in the same unit.")
    ] = 1.0,
) -> None:
    """Let a doubted observation count."""
    netsim.Study(study).confirm(number, scale)
    print(f"Observation {number} counts.")


def status(
    study: StudyFile,
    at: Annotated[
        str | None, typer.Option(metavar="SETTING", help="Also show what this setting is expected to give.")
    ] = None,
    context: Context = None,
    as_json: Json = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write the report STUDY.html.")] = False,
    before_after: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a before-and-after report to print.")
    ] = None,
) -> None:
    """Show the history and the recommendation, and write the report.

    The report is STUDY.html, beside the study.
    """
    opened = netsim.Study(study)
    state = opened.status(at, named_values(context))
    if not no_report:
        _write_page(study.with_name(f"{study.name}.html"), opened.page(state))
    if before_after:
        _write_page(before_after, opened._before_after())
    if as_json:
        return print_json(state)
    _print_history(state)
    _print_advice(state)
    _print_cells(state)
    return _print_doubts(state)


def _print_history(state: "Status") -> None:
    """What is measured is said where it changes, and the signals of the last observation alone."""
    from netsim.son.state.wording import history_rows, kpi_text, measured_text

    rows, before = history_rows(state), ""
    if rows:
        print(_ROW.format(**{name: name for name in rows[0]} | {"number": "#", "state": ""}).rstrip())
    for row, record in zip(rows, state.history, strict=True):
        fits = len(_ROW.format(**row)) <= WIDTH and row["state"].isascii() and row["state"].isprintable()
        print(_ROW.format(**row | {"state": row["state"] * fits}).rstrip())
        measured = measured_text(record.source) if record.source else ""
        details = row["details"] if row is rows[-1] else measured * (measured != before)
        print_wrapped(row["state"] * (not fits), details, indent=_UNDER)
        before = measured
    if state.changes:
        print_wrapped(
            f"The value is {kpi_text(state)} as it was read. "
            "The change compares the objective with the baseline, like for like."
        )
    print(end="\n" * bool(rows))


def _print_cells(state: "Status") -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.state.wording import cell_texts

    if not state.compared or not state.cell_rows:
        return
    shown = [text for at, text in enumerate(cell_texts(state)) if at < _MOST_CELLS or state.cell_rows[at]["state"]]
    print()
    print_wrapped(f"Each cell's change at {format_setting(state.compared)} and its 90% interval, worst first:")
    for cell, change, interval, remark in shown:
        print(f"  {plain(cell):<24} {change:>8}  {interval:<18} {remark}".rstrip())
    if len(shown) < len(state.cell_rows):
        print(f"The report and --json have all {len(state.cell_rows)} cells.")


def _print_advice(state: "Status") -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.state.wording import advice, gain_text, unit_text, value_text

    best, unit = state.recommendation, unit_text(state)
    print_wrapped(
        f"Objective: {state.objective}",
        f"Constraints: {' and '.join(state.constraints)}" if state.constraints else "",
        f"Running: {format_setting(state.running)}" if state.running else "",
        f"Recommended: {format_setting(best.setting)}",
        f"Expected value: {value_text(best.prediction, unit)}",
        f"Gain over the start: {gain_text(state)}",
        advice(state),
        f"Suggested: {format_setting(state.pending)}" if state.pending else "",
        state.reason,
    )
    if state.at:
        risk = f", risk of a dip {state.at.prediction.risk:.1%}" if state.at.prediction else ""
        value = value_text(state.at.prediction, unit)
        print_wrapped(f"At {format_setting(state.at.setting)}: expected value {value}{risk}")
    for warning in [*state.warnings, *state.notes]:
        print()
        print_wrapped(warning)


def _print_doubts(state: "Status") -> None:
    for doubt in state.doubts:
        print()
        print_wrapped(f"Observation {doubt.number} is doubted, and does not count. {doubt.cause}")
        print_command(f"  {doubt.command}")
        print_command(f"  or: {doubt.alternative}")


def _write_page(path: Path, page: str) -> None:
    try:
        write_page(path, page)
        print(f"The report is {path}", file=sys.stderr)
    except OSError as error:
        print(f"The report {path} was not written: {error}", file=sys.stderr)
