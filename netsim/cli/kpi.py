"""The command that reads counter files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.common import rows as flags
from netsim.cli.common.shared import expanded
from netsim.common.errors import InputError
from netsim.common.strict_json import to_json


def kpi(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PM XML, tables, archives or folders.")],
    name: flags.Kpi = None,
    fairness: flags.Fairness = 1.0,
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
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    edges: flags.Edges = None,
    where: flags.Where = None,
    encoding: flags.Encoding = None,
    percentiles: Annotated[
        list[float] | None,
        typer.Option("--percentile", metavar="P", help="Also print this percentile, 0 to 100; may be repeated."),
    ] = None,
) -> None:
    """List what counter files hold, or average the KPI that --kpi names."""
    from netsim import pm

    chosen = flags.selection(
        cells,
        since,
        until,
        weight,
        cell_column,
        time_column,
        date_order,
        decimal,
        sheet,
        edges,
        where,
        encoding,
        period=period,
        stamps=stamps,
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
