"""The command that names ill cells and fits twins."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import netsim
from netsim.cli.common import rows as flags
from netsim.cli.common.shared import Destination, Jobs, NoReport, Out, Overwrite, Scheduler, expanded, progress_bars
from netsim.cli.son.shared import Json, print_wrapped
from netsim.common.errors import InputError
from netsim.common.strict_json import to_json

_MOST_FINDINGS = 8
"""Of each kind, on the terminal."""


def twin(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Counter files, archives or folders.")],
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The site plan. Without it, no twins are fitted.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each cell's alpha and P0 today, as a table or a CM dump.")
    ] = None,
    plan_column: Annotated[
        list[str] | None,
        typer.Option(metavar="QUANTITY=NAME", help="Name a column of the plan, like azimuth=Dir; may be repeated."),
    ] = None,
    fairness: flags.Fairness = 1.0,
    prbs: Annotated[
        int | None, typer.Option(metavar="N", help="The carrier's number of PRBs; by default it is fitted.")
    ] = None,
    kpi: flags.Kpi = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=COUNTER", help="Name a side counter, like interference_dbm=RSSI; may be repeated."),
    ] = None,
    volume: Annotated[
        str | None, typer.Option(metavar="NAME", help="The counter of the uplink's traffic volume.")
    ] = None,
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
    timezone: flags.Timezone = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed that places the twins' UEs.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find a network's problem cells from its counters.

    With --plan and --settings, also fit models of the network, called twins, which advise a setting.
    """
    from netsim.experiments.twin import twin as call

    reading_flags = cell_column, time_column, date_order, decimal, sheet, edges, where, encoding
    selection = flags.selection(cells, since, until, weight, *reading_flags, period=period, stamps=stamps)
    destination = Destination("twin", netsim.TwinResult, out, no_report, overwrite)
    with progress_bars() as progress, _keys_as_flags():
        result = call(
            expanded(files),
            plan=plan,
            settings=settings,
            kpi=kpi,
            signals=_pairs(signal, "--signal", "interference_dbm=RSSI"),
            volume=volume,
            selection=selection,
            timezone=timezone,
            fairness=fairness,
            prbs=prbs,
            plan_columns=_pairs(plan_column, "--plan-column", "azimuth=Dir"),
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        folder = destination.save(result, quiet=True)
        print(to_json(result.summary() | {"folder": str(folder)}))
    else:
        _print(result.summary())
        destination.save(result)


def _pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        quantity, _, name = map(str.strip, text.partition("="))
        if not name:
            raise InputError(f"cannot read {flag} {text!r}; write it like {example}")
        pairs[quantity] = name
    return pairs


@contextmanager
def _keys_as_flags() -> Iterator[None]:
    """The reader of plans names a scenario's keys in its advice, and this command has no scenario."""

    def respell(record: logging.LogRecord) -> bool:
        record.msg, record.args = _as_flags(record.getMessage()), ()
        return True

    (log := logging.getLogger("netsim.radio.sites")).addFilter(respell)
    try:
        yield
    except InputError as error:
        raise InputError(_as_flags(str(error))) from None
    finally:
        log.removeFilter(respell)


def _as_flags(text: str) -> str:
    text = re.sub(r"files\.columns\.(\w+)(=?)", lambda key: f"--plan-column {key[1]}{key[2] or '=NAME'}", text)
    return text.replace("set files.encoding", "set --encoding").replace("antenna.tilt_deg", "a usual tilt")


def _print(summary: dict[str, Any]) -> None:
    from netsim.experiments.pages.twin_wording import TITLES, advice_text, cells_text, remarks

    for kind, title in TITLES.items():
        if found := [each for each in summary["findings"] if each["kind"] == kind]:
            print(f"{title}: {cells_text(len(found))}")
            print_wrapped(*(f"{each['cell']}: {each['evidence']}" for each in found[:_MOST_FINDINGS]), indent="  ")
            print_wrapped("The others are in findings.csv." * (len(found) > _MOST_FINDINGS), indent="  ")
    print("" if summary["findings"] else f"These counters show no problem in {cells_text(summary['cells'])}.\n")
    print_wrapped(*remarks(summary), summary["verdict"], advice_text(summary))
