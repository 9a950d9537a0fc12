"""The commands that tune a live network."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import netsim
from netsim.cli import kpi as flags
from netsim.cli.serve import serve
from netsim.cli.shared import print_table
from netsim.common.errors import InputError
from netsim.common.strict_json import to_json
from netsim.son.assignments import named_values

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Tune a live network, one trial at a time.")

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Context = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="The network's state, such as load=6; may be repeated.")
]


@app.command()
def init(
    study: StudyFile,
    start: Annotated[str, typer.Option(metavar="SETTING", help="Today's setting.")] = "alpha=0.8,p0_dbm=-80",
    controller: Annotated[str, typer.Option(metavar="NAME")] = "safe-bo",
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="The controller's, like floor=0.95; may be repeated.")
    ] = None,
    fairness: Annotated[float, typer.Option(metavar="R", help="0 for the mean, 1 for the geometric mean.")] = 1.0,
    constraint: Annotated[
        list[str] | None, typer.Option(metavar="BOUND", help="Like 'p5(DRB.UEThpUl)>=2000'; may be repeated.")
    ] = None,
    standard: Annotated[str, typer.Option("--range", metavar="nr|lte", help="Whose settings are allowed.")] = "nr",
    alpha: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Narrows the range.")] = "0:1",
    p0_dbm: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Narrows the range.")] = "-202:24",
    prior: Annotated[str | None, typer.Option(metavar="FILE", help="A sweep's surface.csv, or a scenario.")] = None,
    library: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A table or past study for safe-bo; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N")] = 0,
) -> None:
    """Start a study from the setting in use today."""
    from netsim.scenario.load import parse_overrides

    netsim.Study.create(
        study,
        start,
        controller=controller,
        options=parse_overrides(option or []),
        fairness=fairness,
        constraints=constraint or [],
        standard=standard.lower(),
        alpha=_span(alpha, "--alpha"),
        p0_dbm=_span(p0_dbm, "--p0-dbm"),
        prior=prior,
        library=["shipped", *(library or [])],
        seed=seed,
    )
    print(f"Created {study}, with {start} as today's setting. Next: netsim son suggest {study}")


@app.command()
def suggest(study: StudyFile, context: Context = None, as_json: Json = False) -> None:
    """Propose the next setting. It stays the same until the next observation."""
    from netsim.scenario.settings import format_setting

    suggestion = netsim.Study(study).suggest(named_values(context))
    if as_json:
        return _print_json(suggestion)
    print(f"Period {suggestion.period}: {format_setting(suggestion.setting)}\n{suggestion.reason.text}")
    for title, target in (("RRC", "rrc"), ("srsRAN", "srsran"), ("ns-3", "ns3")):
        print(f"\n{title}")
        for key, value in suggestion.config[target].items():
            print(f"  {key}: {str(value).lower() if isinstance(value, bool) else value}")
    return None


@app.command()
def observe(
    study: StudyFile,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="Counter files.")] = None,
    value: Annotated[float | None, typer.Option(metavar="V", help="The period's result, in place of files.")] = None,
    kpi: Annotated[str | None, typer.Option(metavar="NAME", help="A counter or column, or arithmetic on them.")] = None,
    setting: Annotated[
        str | None, typer.Option("--setting", metavar="SETTING", help="What ran, if not the last suggestion.")
    ] = None,
    reading: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Of a constrained quantity; may be repeated.")
    ] = None,
    context: Context = None,
    signal: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A side counter, like prb_use=0.6; may be repeated.")
    ] = None,
    key: Annotated[str | None, typer.Option(metavar="TEXT", help="Makes a retry safe: a key counts once.")] = None,
    cells: flags.Cells = None,
    since: flags.Since = None,
    until: flags.Until = None,
    weight: flags.Weight = None,
    cell_column: flags.CellColumn = None,
    time_column: flags.TimeColumn = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    sheet: flags.SheetName = None,
    as_json: Json = False,
) -> None:
    """Record how a period went."""
    from netsim.scenario.settings import format_setting

    selection = netsim.Selection(
        tuple(cells or ()), since, until, weight, cell_column, time_column, date_order, decimal, sheet
    )
    given: dict[str, Any] = {
        "setting": setting,
        "readings": named_values(reading),
        "context": named_values(context),
        "signals": named_values(signal),
        "key": key,
    }
    receipt = netsim.Study(study).observe(value, files=files or (), kpi=kpi, selection=selection, **given)
    if as_json:
        return _print_json(receipt)
    record, source = receipt.observation, receipt.observation.source
    counted = f" ({source['samples']} samples, {source['skipped']} skipped)" if source else ""
    opening = "Not counted again: already observation" if receipt.repeated else "Recorded observation"
    print(
        f"{opening} {record.number}, {record.value:.6g} at {format_setting(record.setting)}{counted}",
        *receipt.notes,
        sep="\n",
    )
    return None


@app.command()
def withdraw(
    study: StudyFile,
    number: Annotated[int, typer.Argument(help="The observation's number, as status shows it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="For the audit trail.")] = "",
) -> None:
    """Stop counting a mistaken observation. It stays in the history."""
    netsim.Study(study).withdraw(number, reason)
    print(f"Observation {number} is withdrawn.")


@app.command()
def status(
    study: StudyFile,
    at: Annotated[str | None, typer.Option(metavar="SETTING", help="Also predict this setting.")] = None,
    context: Context = None,
    as_json: Json = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip the page STUDY.html.")] = False,
) -> None:
    """Show the history and the recommendation, and write them to STUDY.html."""
    from netsim.scenario.settings import format_setting
    from netsim.son.wording import advice, gain_text, history_rows, value_text

    opened = netsim.Study(study)
    state = opened.status(at, named_values(context))
    if not no_report:
        _write_page(study.with_name(f"{study.name}.html"), opened.page(state))
    if as_json:
        return _print_json(state)
    if state.history:
        print_table(history_rows(state))
    best = state.recommendation
    print(f"Recommended: {format_setting(best.setting)}, expected value {value_text(best.prediction)}")
    print(f"Gain over the start: {gain_text(state)}\n{advice(state)}")
    if state.reason:
        print(f"On the next period: {state.reason}")
    if state.at:
        risk = f", risk of a dip {state.at.prediction.risk:.1%}" if state.at.prediction else ""
        print(f"At {format_setting(state.at.setting)}: expected value {value_text(state.at.prediction)}{risk}")
    return None


app.command()(serve)


def _write_page(path: Path, page: str) -> None:
    """The page is renewed each time, but a file that netsim did not write is left alone."""
    try:
        if path.exists() and b"<footer>netsim " not in path.read_bytes():
            raise FileExistsError("another file has that name")
        path.write_text(page, encoding="utf-8")
        print(f"The report is {path}", file=sys.stderr)
    except OSError as error:
        print(f"The report {path} was not written: {error}", file=sys.stderr)


def _print_json(answer: Any) -> None:
    print(to_json(asdict(answer)))


def _span(text: str, flag: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"cannot read {flag} {text!r}; write it as LOW:HIGH") from None
    return low, high
