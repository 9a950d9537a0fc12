"""The options that choose and read counter files' rows."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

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
TimeColumn = Annotated[
    list[str] | None,
    typer.Option("--time-column", metavar="NAME", help="A table's column of times; repeat it for a date and an hour."),
]
DateOrder = Annotated[str | None, typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How to read 03/04/25.")]
Period = Annotated[str | None, typer.Option("--period", metavar="LENGTH", help="Of a row, like 15min, where in doubt.")]
Stamps = Annotated[str | None, typer.Option("--stamps", metavar="start|end", help="Which end of its period a time is.")]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar=".|,", help="The decimal mark, where in doubt.")]
SheetName = Annotated[
    list[str] | None,
    typer.Option("--sheet", metavar="NAME", help="A worksheet or an archive's member; may be repeated."),
]
Edges = Annotated[
    list[str] | None,
    typer.Option(
        "--edges", metavar="[COUNTER=]E1,E2,...", help="The edges between a histogram's bins; may be repeated."
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Only such rows; may be repeated, and hold *."),
]
Encoding = Annotated[str | None, typer.Option("--encoding", metavar="NAME", help="A text's code page, like cp1251.")]
Timezone = Annotated[str | None, typer.Option(metavar="ZONE", help="Of times without an offset, like Europe/Berlin.")]


def selection(*values: Any, **named: Any) -> "Selection":
    """The options as typed, in the order of Selection's fields or by their names."""
    from netsim.pm import Selection

    return Selection(*values, **named)
