"""From the counters as files name them to the table that a recipe reads, in the simulator's names.

Besides the signals, the table may have these counters:

    kpi              in the recipe's unit: a number, or a histogram whose edges are in that unit
    weight           what the recipe weights the KPI by
    ue_rate_bins     a histogram of the UEs' rates beside a cell's mean, with edges in the recipe's unit
    transmissions    what the signals that are means over transmissions are weighted by
    volume           the traffic carried, in any unit
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.histograms import Edges, counter_name
from netsim.cells.rates import KPI, UE_RATES, WEIGHT
from netsim.common.errors import InputError
from netsim.pm.recipes.recipe import Recipe, percentile_of
from netsim.pm.terms.edges import edges_of, known_edges
from netsim.pm.terms.given_edges import by_counter, edges_for
from netsim.pm.terms.units import factor

if TYPE_CHECKING:
    from netsim.pm.rows import FileCounters

_IN_DECIBELS = re.compile(r"_dbm?$|^(path_loss|sinr|interference|headroom|power_limited)")


@dataclass(frozen=True)
class Filled:
    table: CounterTable
    notes: list[str]
    foreign_unit: str | None
    """The files' unit, where it cannot be converted to the recipe's: the KPI is then in this one."""


def filled(recipe: Recipe, files: FileCounters, more: Mapping[str, str] | None = None) -> Filled:
    """`more` has further counters to keep, as expressions by name."""
    texts = {KPI: recipe.kpi, WEIGHT: recipe.weight, "transmissions": recipe.transmissions, "volume": recipe.volume}
    texts |= {signal_counter(name, recipe, files): text for name, text in recipe.signals.items()}
    texts |= {context_counter(name): text for name, text in recipe.context.items()} | dict(more or {})
    held = {name: counter for name, text in texts.items() if (counter := percentile_of(text or "")[1]) in files}
    values, notes = {name: files[counter] for name, counter in held.items()}, _unfit_edges(recipe, files)
    edges = {name: known for name, counter in held.items() if (known := _edges(recipe, files, counter))}
    edges |= {name: replace(each, decibels=True) for name, each in edges.items() if _IN_DECIBELS.search(name)}
    if "volume" in values and (values["volume"].ndim > 1 or np.isnan(values["volume"]).all()):
        notes += [f"Left out the volume: {recipe.volume} has no number for these cells."] * bool(len(files.cell))
        del values["volume"]
    foreign = None
    if values[KPI].ndim == 2:
        edges[KPI] = _kpi_edges(recipe, files)
    else:
        scale, foreign = _scale(recipe, files.units.get(recipe.kpi), notes)
        values[KPI] = values[KPI] if scale == 1 else scale * values[KPI]
    if (rates := recipe.histogram or "") in files and recipe.quantity == "cell-mean" and files[rates].ndim == 2:
        values[UE_RATES] = files[rates]
        edges |= _ue_rate_edges(recipe, files, notes)
    return Filled(
        CounterTable(files.names, files.cell, files.start_s, files.end_s, values, edges=edges), notes, foreign
    )


def signal_counter(name: str, recipe: Recipe, table: CounterTable) -> str:
    """Where a signal stands in the table. Percentiles of one histogram, as those of the path loss are, share it."""
    stem = re.sub(r"_p\d+", "", name)
    counters = {percentile_of(text)[1] for each, text in recipe.signals.items() if re.sub(r"_p\d+", "", each) == stem}
    percent, counter = percentile_of(recipe.signals[name])
    is_histogram = counter_name(stem) in table or (counter in table and table[counter].ndim == 2)
    return counter_name(stem) if percent is not None and len(counters) == 1 and is_histogram else name


def context_counter(name: str) -> str:
    return f"context {name}"


def _edges(recipe: Recipe, files: FileCounters, counter: str) -> Edges | None:
    """Edges that name no counter are those of the recipe's rates, or of the one histogram that it reads."""
    if files[counter].ndim == 1:
        return None
    bins = files[counter].shape[1]
    rates = recipe.kpi if files[recipe.kpi].ndim == 2 else recipe.histogram or counter
    if len(given := edges_for(recipe.edges, counter, or_plain=counter == rates)) == bins - 1:
        return edges_of(counter, bins, given=given)
    return known_edges(counter, bins, files.vendor)


def _unfit_edges(recipe: Recipe, files: FileCounters) -> list[str]:
    """Notes on the edges that name a counter and do not fit it."""
    notes = []
    for counter, given in by_counter(recipe.edges).items():
        if not counter:
            continue
        if counter not in files:
            notes.append(f"The recipe has edges for {counter}, which the files lack.")
        elif files[counter].ndim == 1:
            notes.append(f"The recipe has edges for {counter}, which is no histogram.")
        elif len(given) != files[counter].shape[1] - 1:
            notes.append(_miscounted(counter, len(given), files))
    return notes


def _miscounted(counter: str, given: int, files: FileCounters) -> str:
    bins = files[counter].shape[1]
    outcome = "known ones stand in" if known_edges(counter, bins, files.vendor) else "it is left out"
    return f"{counter} needs {bins - 1} edges, and the recipe has {given}; {outcome}."


def _kpi_edges(recipe: Recipe, files: FileCounters) -> Edges:
    given = edges_for(recipe.edges, recipe.kpi, or_plain=True)
    edges = edges_of(recipe.kpi, files[recipe.kpi].shape[1], files.vendor, given)
    if edges.decibels:
        raise InputError(f"{recipe.kpi} is in decibels; a study needs a bitrate or the like")
    return _in_unit(edges, recipe) or edges


def _ue_rate_edges(recipe: Recipe, files: FileCounters, notes: list[str]) -> dict[str, Edges]:
    counter = recipe.histogram or ""
    edges = _edges(recipe, files, counter)
    plain = () if edges_for(recipe.edges, counter) else edges_for(recipe.edges, "")
    if plain and len(plain) != files[counter].shape[1] - 1:
        notes.append(_miscounted(counter, len(plain), files))
    converted = edges and _in_unit(edges, recipe)
    return {UE_RATES: converted} if converted else {}


def _in_unit(edges: Edges, recipe: Recipe) -> Edges | None:
    """In the recipe's unit, in which the user's own edges already are."""
    if edges.unit is None:
        return edges
    scale = factor(edges.unit, recipe.unit) if recipe.unit else None
    return replace(edges, values=tuple(scale * edge for edge in edges.values), unit=recipe.unit) if scale else None


def _scale(recipe: Recipe, unit: str | None, notes: list[str]) -> tuple[float, str | None]:
    """The factor to the recipe's unit, and the files' unit if there is none."""
    if not unit or not recipe.unit:
        return 1.0, None
    scale = factor(unit, recipe.unit)
    if scale is None:
        notes.append(f"{recipe.kpi} is in {unit}, which cannot be converted to {recipe.unit}.")
        return 1.0, unit
    notes += [f"Converted {recipe.kpi} from {unit} to {recipe.unit}."] * (scale != 1)
    return scale, None
