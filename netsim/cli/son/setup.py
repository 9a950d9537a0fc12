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

Unit = Annotated[
    str | None, typer.Option(metavar="TEXT", help="The KPI's unit, like kbit/s. Other units are converted to it.")
]
Quantity = Annotated[
    str | None, typer.Option(metavar="cell-mean|ue", help="Whether the KPI is a mean over a cell, or one UE's rate.")
]
Objective = Annotated[
    str | None,
    typer.Option(metavar="ue|cell", help="Tune for the UEs' rates, which is the default, or for the cells' means."),
]
Volume = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The counter of uplink traffic, used to compare periods of equal load."),
]
SignalCounters = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=COUNTER", help="A side counter, like prb_use=RRU.PrbTotUl/100; may be repeated."),
]
ContextCounters = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=COUNTER", help="A counter, like the load, that may change the best setting; may be repeated."
    ),
]


def _cells(meaning: str) -> Any:
    return typer.Option(metavar="CELL", help=f"{meaning}; may be repeated, and * is a wildcard.")


def init(
    study: StudyFile,
    start: Annotated[
        str, typer.Option(metavar="SETTING", help="The setting that all cells have today.")
    ] = "alpha=0.8,p0_dbm=-80",
    controller: Annotated[
        str, typer.Option(metavar="NAME", help="The algorithm that chooses the settings.")
    ] = "safe-bo",
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="An option of the controller, like floor=0.95; may be repeated."),
    ] = None,
    fairness: flags.Fairness = 1.0,
    constraint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BOUND",
            help="A bound like 'RRU.PrbTotUl<=80', or 'DRB.UEThpUl>=95%' of the start's; may be repeated.",
        ),
    ] = None,
    standard: Annotated[
        str, typer.Option("--range", metavar="nr|lte", help="The standard whose values of P0 are allowed.")
    ] = "nr",
    alpha: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Try only these values of alpha.")] = "0:1",
    p0_dbm: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Try only these values of P0.")] = "-202:24",
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="What the controller expects at first: a sweep's surface.csv, or a scenario."
        ),
    ] = None,
    library: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Add a table of results or a past study to safe-bo's library; may be repeated."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the study's random choices.")] = 0,
    kpi: flags.Kpi = None,
    weight: flags.Weight = None,
    cells: flags.Cells = None,
    edges: flags.Edges = None,
    unit: Unit = None,
    signal: SignalCounters = None,
    context: ContextCounters = None,
    quantity: Quantity = None,
    objective: Objective = None,
    timezone: flags.Timezone = None,
    volume: Volume = None,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Each cell's alpha and P0 today, as a table or a CM dump. It replaces --start."
        ),
    ] = None,
    frozen: Annotated[list[str] | None, _cells("A cell that never changes")] = None,
    pilot: Annotated[list[str] | None, _cells("Change only this cell")] = None,
    neighbour: Annotated[list[str] | None, _cells("A cell whose rate counts in the pilot's gain")] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The site plan, used to fit twins and to find a pilot's neighbours."),
    ] = None,
    max_step_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="The most that one step may change a typical UE's power; by default 4."),
    ] = None,
    p5_share: Annotated[
        str,
        typer.Option(metavar="SHARE", help="How much of its rate the UEs' 5th percentile must keep."),
    ] = "80%",
    cell_share: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[CELL=]SHARE",
            help="How much of its rate each cell, or a named one, must keep; by default 50%. May be repeated.",
        ),
    ] = None,
    window: Annotated[
        str, typer.Option(metavar="FROM-TO", help="The maintenance window in which the loop writes new settings.")
    ] = WINDOW,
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
    print(f"Or let it collect them unattended: netsim son loop {study} --connector NAME")


def recipe(
    study: StudyFile,
    kpi: flags.Kpi = None,
    weight: flags.Weight = None,
    cells: flags.Cells = None,
    edges: flags.Edges = None,
    unit: Unit = None,
    signal: SignalCounters = None,
    context: ContextCounters = None,
    quantity: Quantity = None,
    objective: Objective = None,
    histogram: Annotated[
        str | None, typer.Option(metavar="NAME", help="The counter that is a histogram of UE rates.")
    ] = None,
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
    clear: Annotated[
        list[str] | None, typer.Option(metavar="FIELD", help="Remove your choice for a field, like weight.")
    ] = None,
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
