"""An operator's counter files as one table, read by the recipe that their names propose."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.counters import UTC_OFFSET, WEIGHT_IS_TOTAL
from netsim.common.errors import InputError
from netsim.pm.recipes import Recipe, filled, offers, propose, with_histograms
from netsim.pm.recipes.proposal import open_caveats
from netsim.pm.rows import Contents, contents, read_rows
from netsim.pm.terms.selection import Selection
from netsim.pm.terms.units import is_total

_HEADER_BYTES = 65_536


@dataclass(frozen=True)
class ReadCounters:
    table: CounterTable
    unit: str | None
    """Of the KPI."""
    notes: list[str]


def read_counters(
    files: Sequence[str | Path], kpi: str | None, selection: Selection, timezone: str | None = None
) -> ReadCounters:
    """The table that a study would keep of these files."""
    recipe = _recipe(files, kpi, selection)
    required, optional = recipe.expressions()
    rows = read_rows(files, required, selection, optional, timezone)
    if rows.misdated:
        raise InputError(rows.misdated)
    if not len(rows):
        raise InputError(f"no row of {recipe.kpi} is left to read; check --since, --until and --where")
    if not any(rows.names):
        raise InputError("the rows name no cell; name the column of cells with --cell-column")
    kept = filled(recipe, rows)
    kept.table.values[UTC_OFFSET] = rows.clock.offsets_s(rows.start_s)
    if is_total(recipe.weight):
        kept.table.values[WEIGHT_IS_TOTAL] = np.ones(len(rows))
    notes = [*rows.notes, *kept.notes, *open_caveats(recipe), rows.untimed]
    return ReadCounters(kept.table, kept.foreign_unit or recipe.unit, list(filter(None, notes)))


def _recipe(files: Sequence[str | Path], kpi: str | None, selection: Selection) -> Recipe:
    held = _contents(files, selection)
    if (proposal := propose(held, kpi)) is None:
        advice = "no preset knows these files' counters; see them with netsim kpi FILE, and name the KPI with --kpi."
        raise InputError(" ".join([advice, *offers(held.names)]))
    flags = {name: x for name, x in asdict(selection).items() if x and name in Recipe.model_fields}
    return with_histograms(Recipe(**proposal.model_dump() | flags))


def _contents(files: Sequence[str | Path], selection: Selection) -> Contents:
    """Of CSV files with the same header, three stand for all, which halves the time that reading takes."""
    alike: dict[str, list[Path]] = {}
    for given in map(Path, files):
        is_plain_folder = given.is_dir() and all(path.suffix == ".csv" for path in given.iterdir())
        for path in sorted(given.iterdir()) if is_plain_folder else [given]:
            alike.setdefault(_first_line(path), []).append(path)
    others = alike.pop("", [])
    if any(len(paths) > 3 for paths in alike.values()):
        few = [paths[at] for paths in alike.values() for at in sorted({0, len(paths) // 2, len(paths) - 1})]
        with suppress(InputError):  # a chosen cell may be in the others
            held = contents([*few, *others], selection)
            # A first line may be a title, and a table may name its counters in rows.
            if all(any(name in line for line in alike) for name in held.names):
                return held
    return contents(files, selection)


def _first_line(path: Path) -> str:
    if path.suffix != ".csv" or not path.is_file():
        return ""
    with path.open("rb") as stream:
        return stream.readline(_HEADER_BYTES).decode(errors="replace")
