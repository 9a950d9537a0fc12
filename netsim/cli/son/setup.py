"""The commands that set a study up."""

from typing import Annotated, Any

import typer

import netsim
from netsim.cli.common import rows as flags
from netsim.cli.son.shared import Json, StudyFile, print_wrapped
from netsim.common.errors import InputError
from netsim.common.strict_json import to_json
from netsim.son.assignments import named_values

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
        timezone=timezone,
        recipe=_changes(signal, context, cells=cells, edges=edges, weight=weight)
        | _given(kpi=kpi, unit=unit, quantity=quantity, objective=objective, volume=volume),
    )
    print(f"Created {study}, with {start} as today's setting. Next: netsim son suggest {study}")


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


def _span(text: str, flag: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"cannot read {flag} {text!r}; write it as LOW:HIGH") from None
    return low, high
