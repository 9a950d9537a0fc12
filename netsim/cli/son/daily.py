"""A study's daily commands: observe, suggest and deploy."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import netsim
from netsim.cli.common import rows as flags
from netsim.cli.common.shared import expanded
from netsim.cli.son.shared import Context, Json, Signals, StudyFile, plain, print_json, print_wrapped
from netsim.common.errors import InputError
from netsim.son.assignments import named_values

if TYPE_CHECKING:
    from netsim.son.state.answers import Receipt, Suggestion

At = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="When it happened, like 2025-03-31T08:00, in the counters' time zone."),
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write each cell's suggested setting to a new CSV.")]


def suggest(study: StudyFile, context: Context = None, as_json: Json = False, out: Out = None) -> None:
    """Propose the next setting. It stays the same until the next observation."""
    suggestion = netsim.Study(study).suggest(named_values(context))
    _write_table(out, suggestion)
    (print_json if as_json else _print_suggestion)(suggestion)


def deploy(
    study: StudyFile,
    setting: Annotated[
        str | None, typer.Option("--setting", metavar="SETTING", help="What went live; by default the last suggestion.")
    ] = None,
    at: At = None,
    cancel: Annotated[
        bool, typer.Option("--cancel", help="Cancel the deployment that was recorded for the time in --at.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Record when a setting went live, by default now.

    This writes nothing to the network. Each counter period then counts for the setting that was live at its time.
    """
    from netsim.scenario.settings import format_setting

    if cancel and (not at or setting):
        raise InputError("--cancel takes --at TIME, and no --setting")
    opened = netsim.Study(study)
    done = opened.cancel_deployment(at) if cancel and at else opened.deploy(setting, at)
    if as_json:
        return print_json(done)
    opening = "Cancelled" if cancel else "Already deployed" if done.repeated else "Deployed"
    print(f"{opening}: {format_setting(done.deployment.setting)} from {done.deployment.at}", *done.notes, sep="\n")
    return None


def observe(
    study: StudyFile,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="Counter files.")] = None,
    value: Annotated[float | None, typer.Option(metavar="V", help="The period's result, in place of files.")] = None,
    kpi: flags.Kpi = None,
    setting: Annotated[
        str | None,
        typer.Option(
            "--setting", metavar="SETTING", help="The setting that ran, if not the one deployed or suggested."
        ),
    ] = None,
    reading: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="The value of a quantity that has a constraint; may be repeated."),
    ] = None,
    context: Context = None,
    signal: Signals = None,
    key: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="A label that makes a retry safe: each one is recorded only once."),
    ] = None,
    at: At = None,
    cells: flags.Cells = None,
    since: flags.Since = None,
    until: flags.Until = None,
    weight: flags.Weight = None,
    cell_column: flags.CellColumn = None,
    time_column: flags.TimeColumn = None,
    date_order: flags.DateOrder = None,
    period: flags.Period = None,
    stamps: flags.Stamps = None,
    decimal: flags.Decimal = None,
    sheet: flags.SheetName = None,
    edges: flags.Edges = None,
    where: flags.Where = None,
    encoding: flags.Encoding = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be recorded.")] = False,
    as_json: Json = False,
) -> None:
    """Record counter files or one value, without suggesting a setting."""
    reading_flags = cell_column, time_column, date_order, decimal, sheet, edges, where, encoding
    selection = flags.selection(cells, since, until, weight, *reading_flags, period=period, stamps=stamps)
    given: dict[str, Any] = {"setting": setting, "key": key, "at": at, "dry_run": dry_run}
    given |= {"readings": named_values(reading), "context": named_values(context), "signals": named_values(signal)}
    receipt = netsim.Study(study).observe(value, files=expanded(files), kpi=kpi, selection=selection, **given)
    if as_json:
        return print_json(receipt)
    return _print_receipt(receipt, "Would record" if dry_run else "Recorded")


def step(
    study: StudyFile,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Counter files, archives or folders.")],
    kpi: flags.Kpi = None,
    context: Context = None,
    signal: Signals = None,
    cells: flags.Cells = None,
    since: flags.Since = None,
    until: flags.Until = None,
    weight: flags.Weight = None,
    cell_column: flags.CellColumn = None,
    time_column: flags.TimeColumn = None,
    date_order: flags.DateOrder = None,
    period: flags.Period = None,
    stamps: flags.Stamps = None,
    decimal: flags.Decimal = None,
    sheet: flags.SheetName = None,
    edges: flags.Edges = None,
    where: flags.Where = None,
    encoding: flags.Encoding = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Record new counter files, and suggest the next setting.

    The study keeps the first step's flags in its recipe, so later steps need none.
    """
    reading_flags = cell_column, time_column, date_order, decimal, sheet, edges, where, encoding
    selection = flags.selection(cells, since, until, weight, *reading_flags, period=period, stamps=stamps)
    named = {"context": named_values(context), "signals": named_values(signal)}
    if out and (out.exists() or not out.parent.is_dir()):
        raise InputError(f"--out {out} must name a new file in a folder that exists; nothing was recorded")
    done = netsim.Study(study).step(expanded(files), kpi=kpi, selection=selection, **named)
    _write_table(out, done.suggestion)
    if as_json:
        return print_json(done)
    _print_receipt(done.receipt, "Recorded", but=done.suggestion.warnings)
    print()
    return _print_suggestion(done.suggestion)


def _print_receipt(receipt: "Receipt", verb: str, but: list[str] | None = None) -> None:
    from netsim.scenario.settings import format_setting

    opening = "Not counted again: already observation" if receipt.repeated else f"{verb} observation"
    for record in receipt.observations:
        source = record.source
        counted = f" ({source['samples']} samples, {source['skipped']} skipped)" if source else ""
        print(f"{opening} {record.number}, {record.value:.6g} at {format_setting(record.setting)}{counted}")
    if receipt.recipe:
        print("The recipe, for later days too:", *receipt.recipe, sep="\n  ")
    for note in receipt.notes:
        if note not in (but or ()):
            print(plain(note))


def _has_offsets(suggestion: "Suggestion") -> bool:
    return any(
        {name: row.get(name) for name in suggestion.setting} != suggestion.setting for row in suggestion.cell_rows
    )


def _write_table(path: Path | None, suggestion: "Suggestion") -> None:
    from netsim.cells.settings_file import write_settings

    if path and not suggestion.cell_rows:
        raise InputError("the study knows no cell yet, so --out has no table to write; give it counters first")
    if path:
        write_settings(path, suggestion.cell_rows)
        print(f"Each cell's setting is in {path}", file=sys.stderr)


def _print_suggestion(suggestion: "Suggestion") -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.definition.snippets import TARGETS, snippet

    print(f"Period {suggestion.period}: {format_setting(suggestion.setting)}")
    print_wrapped(suggestion.reason.text)
    if _has_offsets(suggestion):
        print("\nThat is the median cell's setting. netsim son changes writes each cell's own.")
    for target, title in () if _has_offsets(suggestion) else TARGETS.items():
        config = suggestion.config[target]
        notes = [f"note: {config['note']}"] if "note" in config else []
        print(f"\n{title}", *snippet(config).splitlines(), *notes, sep="\n  ")
    for warning in suggestion.warnings:
        print()
        print_wrapped(warning)
