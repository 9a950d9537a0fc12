"""The commands that set a study up."""

from pathlib import Path
from typing import Annotated, Any

import typer

import netsim
from netsim.cli.common import rows as flags
from netsim.cli.son.shared import Json, StudyFile, print_wrapped
from netsim.common.errors import InputError
from netsim.common.strict_json import to_json
from netsim.son.assignments import named_values
from netsim.son.definition.window import WINDOW

Unit = Annotated[str | None, typer.Option(metavar="TEXT", help="The KPI's, like kbit/s; others are converted to it.")]
Quantity = Annotated[
    str | None, typer.Option(metavar="cell-mean|ue", help="Whether the KPI is a cell's mean, or sees each UE.")
]
Objective = Annotated[
    str | None, typer.Option(metavar="ue|cell", help="Be fair to UEs, the default, or take cells' means as they are.")
]
Volume = Annotated[
    str | None, typer.Option(metavar="NAME", help="The uplink's traffic, by which periods of like load are compared.")
]
Named = Annotated[list[str] | None, typer.Option(metavar="NAME=COUNTER", help="Read each day; may be repeated.")]


def _cells(meaning: str) -> Any:
    return typer.Option(metavar="CELL", help=f"{meaning}; may be repeated, and may hold *.")


def init(
    study: StudyFile,
    start: Annotated[str, typer.Option(metavar="SETTING", help="Today's setting.")] = "alpha=0.8,p0_dbm=-80",
    controller: Annotated[str, typer.Option(metavar="NAME")] = "safe-bo",
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="The controller's, like floor=0.95; may be repeated.")
    ] = None,
    fairness: Annotated[float, typer.Option(metavar="R", help="0 for the mean, 1 for the geometric mean.")] = 1.0,
    constraint: Annotated[
        list[str] | None,
        typer.Option(metavar="BOUND", help="Like 'RRU.PrbTotUl<=80' or 'DRB.UEThpUl>=95%'; may be repeated."),
    ] = None,
    standard: Annotated[str, typer.Option("--range", metavar="nr|lte", help="Whose settings are allowed.")] = "nr",
    alpha: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Narrows the range.")] = "0:1",
    p0_dbm: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Narrows the range.")] = "-202:24",
    prior: Annotated[str | None, typer.Option(metavar="FILE", help="A sweep's surface.csv, or a scenario.")] = None,
    library: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A table or past study for safe-bo; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N")] = 0,
    kpi: flags.Kpi = None,
    weight: flags.Weight = None,
    cells: flags.Cells = None,
    edges: flags.Edges = None,
    unit: Unit = None,
    signal: Named = None,
    context: Named = None,
    quantity: Quantity = None,
    objective: Objective = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times without an offset, like Europe/Berlin.")
    ] = None,
    volume: Volume = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Today's table of settings or dump, in place of --start.")
    ] = None,
    frozen: Annotated[list[str] | None, _cells("A cell that never changes")] = None,
    pilot: Annotated[list[str] | None, _cells("Change only this cell")] = None,
    neighbour: Annotated[list[str] | None, _cells("Counts with the pilot, while other cells are its controls")] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A site plan, for twins and a pilot's neighbours.")
    ] = None,
    max_step_db: Annotated[
        float | None, typer.Option(metavar="DB", help="The largest step of a typical UE's power; by default 4.")
    ] = None,
    p5_share: Annotated[str, typer.Option(metavar="SHARE", help="What the users' 5th percentile must keep.")] = "80%",
    cell_share: Annotated[
        list[str] | None,
        typer.Option(metavar="[CELL=]SHARE", help="What every cell (50%) or a chosen one must keep; may be repeated."),
    ] = None,
    window: Annotated[str, typer.Option(metavar="FROM-TO", help="When the loop writes new settings.")] = WINDOW,
) -> None:
    """Start a study from the settings in use today."""
    from netsim.scenario.load import parse_overrides
    from netsim.scenario.settings import format_setting
    from netsim.son.definition.config import CELL_SHARE, source_notes

    shares = {cell: _share(text) for cell, _, text in (each.rpartition("=") for each in cell_share or [])}
    created = netsim.Study.create(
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
        timezone=timezone,
        settings=settings,
        frozen=frozen or (),
        pilot=pilot or (),
        neighbours=neighbour or (),
        plan=plan,
        window=window,
        max_step_db=max_step_db,
        p5_share=_share(p5_share),
        cell_share=shares.pop("", CELL_SHARE),
        cell_shares=shares,
        recipe=_changes(signal, context, cells=cells, edges=edges, weight=weight)
        | _given(kpi=kpi, unit=unit, quantity=quantity, objective=objective, volume=volume),
    )
    today = f"{format_setting(created._config.start)} as today's setting" + " in the median cell" * bool(settings)
    print(f"Created {study}, with {today}.")
    print_wrapped(*source_notes(created._config))
    print(f"Next, give it the last week's counters: netsim son step {study} FILE...")


def recipe(
    study: StudyFile,
    kpi: flags.Kpi = None,
    weight: flags.Weight = None,
    cells: flags.Cells = None,
    edges: flags.Edges = None,
    unit: Unit = None,
    signal: Named = None,
    context: Named = None,
    quantity: Quantity = None,
    objective: Objective = None,
    histogram: Annotated[str | None, typer.Option(metavar="NAME", help="A histogram of UE rates.")] = None,
    volume: Volume = None,
    cell_column: flags.CellColumn = None,
    time_column: flags.TimeColumn = None,
    date_order: flags.DateOrder = None,
    period: flags.Period = None,
    stamps: flags.Stamps = None,
    decimal: flags.Decimal = None,
    sheet: flags.SheetName = None,
    where: flags.Where = None,
    encoding: flags.Encoding = None,
    clear: Annotated[list[str] | None, typer.Option(metavar="FIELD", help="Forget a choice, like weight.")] = None,
    as_json: Json = False,
) -> None:
    """Show or change what the study reads from each day's files."""
    from netsim.pm.recipes import Recipe, describe

    reading = _given(cell_column=cell_column, time_column=time_column, date_order=date_order, decimal=decimal)
    reading |= _given(cells=cells, edges=edges, weight=weight, sheet=sheet, where=where, encoding=encoding)
    reading |= _given(period=period, stamps=stamps)
    changes = dict.fromkeys(clear or ()) | _changes(signal, context, **reading)
    changes |= _given(kpi=kpi, unit=unit, quantity=quantity, objective=objective, histogram=histogram, volume=volume)
    opened = netsim.Study(study)
    if changes:
        opened.set_recipe(changes)
    stored, choices = opened.recipe()
    if as_json:
        return print(to_json({"recipe": stored, "choices": choices}))
    if stored:
        return print(*describe(Recipe(**stored)), sep="\n")
    chosen = [f"{name}: {_spelt(value)}" for name, value in choices.items()]
    return print_wrapped("The next files will propose the recipe" + (", with:" if chosen else "."), *chosen)


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name}={_spelt(text)}".lstrip("=") for name, text in value.items()]
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _changes(signal: list[str] | None, context: list[str] | None, **selecting: Any) -> dict[str, Any]:
    signals, contexts = ({name: str(x) for name, x in named_values(each).items()} for each in (signal, context))
    selecting = _given(**selecting)
    selection = flags.selection(**selecting) if selecting else None
    return {name: getattr(selection, name) for name in selecting} | _given(signals=signals, context=contexts)


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value}


def _share(text: str) -> float:
    try:
        share = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        raise InputError(f"a share lies from 0 to 100%, and is written like 80% or 0.8; got {text!r}")
    return share


def _span(text: str, flag: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"cannot read {flag} {text!r}; write it as LOW:HIGH") from None
    return low, high
