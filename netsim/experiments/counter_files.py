"""An operator's counter files as one table, read by the recipe that their names propose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.counters import UTC_OFFSET, WEIGHT_IS_TOTAL
from netsim.cells.rates import KPI
from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.pm.recipes import Recipe, filled, offers, propose, with_histograms
from netsim.pm.recipes.proposal import open_caveats
from netsim.pm.recipes.recipe import percentile_of
from netsim.pm.rows import Contents, contents, read_rows
from netsim.pm.terms.selection import Selection
from netsim.pm.terms.units import is_total

_HEADER_BYTES = 65_536
_OFFERED = {"kpi": "uplink rate", "prb_use": "PRB use", "interference_dbm": "interference", "volume": "volume"}


@dataclass(frozen=True)
class ReadCounters:
    table: CounterTable
    unit: str | None
    """Of the KPI."""
    notes: list[str]


def read_counters(
    files: Sequence[str | Path],
    kpi: str | None,
    selection: Selection,
    timezone: str | None = None,
    named: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> ReadCounters:
    """The table that a study would keep of these files. `named` has the user's counters for signals and `volume`."""
    recipe, has_rate = _recipe(files, kpi, selection, named or {})
    required, optional = recipe.expressions()
    required += [percentile_of(text)[1] for text in (named or {}).values()]
    rows = read_rows(files, list(dict.fromkeys(required)), selection, optional, timezone, progress=progress)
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
    if not has_rate:
        del kept.table.values[KPI]
        notes.append("No uplink rate was read, so no cell was judged by its rate. Name one with --kpi.")
    return ReadCounters(kept.table, kept.foreign_unit or recipe.unit, list(filter(None, notes)))


def _recipe(
    files: Sequence[str | Path], kpi: str | None, selection: Selection, named: Mapping[str, str]
) -> tuple[Recipe, bool]:
    """And whether its KPI is a rate. Findings can do without one, so a signal may lead the rows in its place."""
    held = _contents(files, selection)
    has_rate = (proposal := propose(held, kpi)) is not None
    if proposal is None and (leading := _leading_signal(held, named)):
        proposal = propose(held, leading)
    if proposal is None:
        advice = "no preset knows these files' counters; list them with netsim kpi FILE, and name the KPI with --kpi."
        raise InputError(" ".join([advice, *_offers(held, ())]))
    flags = {name: x for name, x in asdict(selection).items() if x and name in Recipe.model_fields}
    signals = proposal.signals | {name: text for name, text in named.items() if name != "volume"}
    volume = named.get("volume", proposal.volume)
    read = [*signals, *["volume"] * bool(volume), *["kpi"] * has_rate]
    caveats = [each for each in proposal.caveats if each not in offers(held.names)] + _offers(held, read)
    chosen = {"signals": signals, "volume": volume, "caveats": caveats}
    return with_histograms(Recipe.model_validate(proposal.model_dump() | flags | chosen)), has_rate


def _leading_signal(held: Contents, named: Mapping[str, str]) -> str | None:
    """The first that is one number a row, of the user's and then of the presets'."""
    known = propose(held, "")
    texts = [*named.values(), *(known.signals.values() if known else ())]
    return next((text for text in texts if percentile_of(text)[1] not in held.bins), None)


def _offers(held: Contents, read: Sequence[str]) -> list[str]:
    """Columns that may hold what is not `read` yet. This command takes --volume itself."""
    found = offers(held.names, but=[kind for name, kind in _OFFERED.items() if name in read])
    return [each.replace(" to netsim son recipe", "") for each in found]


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
