"""The options that choose and read counter files' rows."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from netsim.pm import Selection

Kpi = Annotated[
    str | None, typer.Option("--kpi", metavar="NAME", help="The KPI: a counter or column, or a formula of several.")
]
Cells = Annotated[
    list[str] | None,
    typer.Option("--cell", metavar="NAME", help="Read only this cell; may be repeated, and * is a wildcard."),
]
Since = Annotated[
    str | None,
    typer.Option("--since", metavar="TIME", help="Read only periods from this time on, like 2025-03-31T08:00."),
]
Until = Annotated[
    str | None, typer.Option("--until", metavar="TIME", help="Read only periods that start before this time.")
]
Weight = Annotated[
    str | None, typer.Option("--weight", metavar="NAME", help="The counter that weights each row, such as active UEs.")
]
CellColumn = Annotated[
    str | None, typer.Option("--cell-column", metavar="NAME", help="The column that holds the cells' names.")
]
TimeColumn = Annotated[
    list[str] | None,
    typer.Option("--time-column", metavar="NAME", help="The column of times; repeat it if date and hour are apart."),
]
DateOrder = Annotated[
    str | None, typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date like 03/04/25.")
]
Period = Annotated[
    str | None,
    typer.Option("--period", metavar="LENGTH", help="The granularity period, like 15min, if the files do not show it."),
]
Stamps = Annotated[
    str | None,
    typer.Option("--stamps", metavar="start|end", help="Whether a row's time is the start or the end of its period."),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar=".|,", help="The decimal mark, if the files leave it unclear.")
]
SheetName = Annotated[
    list[str] | None,
    typer.Option("--sheet", metavar="NAME", help="Read only this worksheet, or file in an archive; may be repeated."),
]
Edges = Annotated[
    list[str] | None,
    typer.Option(
        "--edges", metavar="[COUNTER=]E1,E2,...", help="The edges between a histogram's bins; may be repeated."
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="COLUMN=VALUE", help="Read only rows with this value; may be repeated, and * is a wildcard."
    ),
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The encoding of text files, like cp1251.")
]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The zone of times that have no UTC offset, like Europe/Berlin.")
]
Fairness = Annotated[
    float,
    typer.Option(metavar="R", help="How rates are averaged: 0 is the arithmetic mean, 1 geometric, and 2 harmonic."),
]


def selection(*values: Any, **named: Any) -> "Selection":
    """The options as typed, in the order of Selection's fields or by their names."""
    from netsim.pm import Selection

    return Selection(*values, **named)
