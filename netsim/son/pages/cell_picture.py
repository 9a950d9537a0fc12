"""A study's cells in the colours of their changes: on a map where it has a plan, and else in a grid."""

from __future__ import annotations

from markupsafe import Markup

from netsim.cells.patterns import places_in
from netsim.common.units import typeset
from netsim.report.cell_map import PLAIN, cell_grid, cell_map
from netsim.son.pages.cell_table import CellRow, CellTable
from netsim.son.state.wording import change_texts

_COLOURS = {
    "harmed or silent": "#b42318",
    "worse": "#e8a00a",
    "no clear change": PLAIN,
    "better": "#1f6fb4",
    "not compared": "#e9ecef",
    "has a finding": "#8e5bb5",
    "no finding": PLAIN,
}


def by_outcome(table: CellTable, column: int) -> dict[str, list[CellRow]]:
    """At one of the settings that the table compares."""
    found: dict[str, list[CellRow]] = {outcome: [] for outcome in _COLOURS}
    for row in table.rows:
        found[_outcome(row, column)].append(row)
    return {outcome: rows for outcome, rows in found.items() if rows}


def cell_picture(table: CellTable, column: int) -> Markup:
    """While nothing is compared, the colours are those of the findings."""
    if not table.rows:
        return Markup()
    rows = sorted(table.rows, key=lambda row: row.name)
    colours, texts = [_COLOURS[_outcome(row, column)] for row in rows], [_text(row, column) for row in rows]
    legend = {f"{outcome}: {len(cells)}": _COLOURS[outcome] for outcome, cells in by_outcome(table, column).items()}
    places = places_in([row.name for row in rows], table.sites["name"]).tolist() if table.sites else []
    planned = [at for at, place in enumerate(places) if place >= 0]
    if not table.sites or not planned:
        return cell_grid(colours, texts, legend)
    x_m, y_m, azimuth_deg = (
        [table.sites[name][places[at]] for at in planned] for name in ("x_m", "y_m", "azimuth_deg")
    )
    picture = cell_map(x_m, y_m, azimuth_deg, [colours[at] for at in planned], [texts[at] for at in planned], legend)
    if others := [at for at, place in enumerate(places) if place < 0]:
        picture += Markup("<p>These cells are not in the plan:</p>")
        picture += cell_grid([colours[at] for at in others], [texts[at] for at in others], {})
    return picture


def _outcome(row: CellRow, column: int) -> str:
    if not row.changes:
        return "has a finding" if row.findings else "no finding"
    change = row.changes[column]
    if change["state"]:
        return "harmed or silent"
    if change["change"] is None:
        return "not compared"
    return "worse" if change["high"] < 0 else "better" if change["low"] > 0 else "no clear change"


def _text(row: CellRow, column: int) -> str:
    change, interval = change_texts(row.changes[column]) if row.changes else ("", "")
    figures = typeset(change + f" ({interval})" * bool(interval))
    return "; ".join(filter(None, [f"{row.label} {figures}".strip(), *row.alarms, *(kind for kind, _ in row.findings)]))
