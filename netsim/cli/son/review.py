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


def withdraw(
    study: StudyFile,
    number: Number,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="For the audit trail.")] = "",
) -> None:
    """Stop counting a mistaken observation. It stays in the history."""
    netsim.Study(study).withdraw(number, reason)
    print(f"Observation {number} is withdrawn.")


def confirm(
    study: StudyFile,
    number: Number,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiplies it, and later ones in its unit.")] = 1.0,
) -> None:
    """Let a doubted observation count."""
    netsim.Study(study).confirm(number, scale)
    print(f"Observation {number} counts.")


def status(
    study: StudyFile,
    at: Annotated[str | None, typer.Option(metavar="SETTING", help="Also predict this setting.")] = None,
    context: Context = None,
    as_json: Json = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip the page STUDY.html.")] = False,
    before_after: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a before-and-after report to print.")
    ] = None,
) -> None:
    """Show the history, the doubts and the recommendation, and write them to STUDY.html."""
    opened = netsim.Study(study)
    state = opened.status(at, named_values(context))
    if not no_report:
        _write_page(study.with_name(f"{study.name}.html"), opened.page(state))
    if before_after:
        _write_page(before_after, opened._before_after())
    if as_json:
        return print_json(state)
    _print_history(state)
    _print_cells(state)
    _print_advice(state)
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
        print_wrapped(f"The value is {kpi_text(state)} as it was read. The change is the objective's, like for like.")
    print(end="\n" * bool(rows))


def _print_cells(state: "Status") -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.state.wording import cell_texts

    if state.compared and state.cell_rows:
        print_wrapped(f"Each cell at {format_setting(state.compared)} against the start, with its 90% interval:")
        for cell, change, interval, remark in cell_texts(state):
            print(f"  {plain(cell):<24} {change:>8}  {interval:<18} {remark}".rstrip())
        print()


def _print_advice(state: "Status") -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.state.wording import advice, gain_text, value_text

    best = state.recommendation
    print_wrapped(
        f"Objective: {state.objective}",
        f"Constraints: {' and '.join(state.constraints)}" if state.constraints else "",
        f"Running: {format_setting(state.running)}" if state.running else "",
        f"Recommended: {format_setting(best.setting)}, expected value {value_text(best.prediction)}",
        f"Gain over the start: {gain_text(state)}",
        advice(state),
        f"Suggested: {format_setting(state.pending)}" if state.pending else "",
        f"On the next period: {state.reason}" if state.reason else "",
    )
    if state.at:
        risk = f", risk of a dip {state.at.prediction.risk:.1%}" if state.at.prediction else ""
        print_wrapped(f"At {format_setting(state.at.setting)}: expected value {value_text(state.at.prediction)}{risk}")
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
