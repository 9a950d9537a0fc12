"""The command that reads counter files, and the options that choose their rows."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli.shared import expanded
from netsim.common.errors import InputError
from netsim.common.strict_json import to_json

if TYPE_CHECKING:
    from netsim.pm import Selection

Kpi = Annotated[str | None, typer.Option("--kpi", metavar="NAME", help="A column or counter, or arithmetic on them.")]
Cells = Annotated[
    list[str] | None, typer.Option("--cell", metavar="NAME", help="Only this cell; may be repeated, and may hold *.")
]
Since = Annotated[
    str | None, typer.Option("--since", metavar="TIME", help="Only periods from then on, like 2025-03-31T08:00.")
]
Until = Annotated[str | None, typer.Option("--until", metavar="TIME", help="Only periods that start before then.")]
Weight = Annotated[str | None, typer.Option("--weight", metavar="NAME", help="Weights rows, such as by active UEs.")]
CellColumn = Annotated[str | None, typer.Option("--cell-column", metavar="NAME", help="Where --cell looks in a table.")]
TimeColumn = Annotated[str | None, typer.Option("--time-column", metavar="NAME", help="A table's column of times.")]
DateOrder = Annotated[str | None, typer.Option("--date-order", metavar="dmy|mdy", help="How to read 03/04/2025.")]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar=".|,", help="The decimal mark, where in doubt.")]
SheetName = Annotated[
    list[str] | None,
    typer.Option("--sheet", metavar="NAME", help="A worksheet or an archive's member; may be repeated."),
]
Edges = Annotated[
    str | None, typer.Option("--edges", metavar="E1,E2,...", help="The edges between a histogram's bins.")
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Only such rows; may be repeated, and hold *."),
]
Encoding = Annotated[str | None, typer.Option("--encoding", metavar="NAME", help="A text's code page, like cp1251.")]


def selection(*values: Any, **named: Any) -> "Selection":
    """The options as typed, in the order of Selection's fields or by their names."""
    from netsim.pm import Selection

    return Selection(*values, **named)


def kpi(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PM XML, tables, archives or folders.")],
    name: Kpi = None,
    fairness: Annotated[float, typer.Option(metavar="R", help="0 for the mean, 1 for the geometric mean.")] = 1.0,
    cells: Cells = None,
    since: Since = None,
    until: Until = None,
    weight: Weight = None,
    cell_column: CellColumn = None,
    time_column: TimeColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    edges: Edges = None,
    where: Where = None,
    encoding: Encoding = None,
    percentiles: Annotated[
        list[float] | None, typer.Option("--percentile", metavar="P", help="Also this one, 0 to 100; may be repeated.")
    ] = None,
) -> None:
    """Compute a KPI's fair mean from counter files. Without --kpi, list what they hold."""
    from netsim import pm

    chosen = selection(
        cells, since, until, weight, cell_column, time_column, date_order, decimal, sheet, edges, where, encoding
    )
    if name is None:
        if weight or edges or percentiles:
            raise InputError("--weight, --edges and --percentile need --kpi NAME; without them, the files are listed")
        from netsim.cli.listing import print_contents
        from netsim.pm.rows import contents

        print_contents(contents(expanded(files), chosen), as_json)
        return
    result = pm.kpi(expanded(files), name, fairness, chosen)
    summary, found = result.summary(), {f"p{each:g}": result.percentile(each) for each in percentiles or ()}
    if as_json:
        print(to_json(summary | ({"percentiles": found} if found else {})))
        return
    figures = {figure: summary[figure] for figure in ("samples", "skipped", "zeros", "fair_mean", "mean")} | found
    for figure, number in figures.items():
        print(f"{figure:<10} {'none' if number is None else format(number, '.9g')}")
    for note in [f"The unit is {result.unit}."] * bool(result.unit) + summary["notes"]:
        print(note, file=sys.stderr)
