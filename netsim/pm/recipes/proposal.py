"""From the names that files hold to a recipe, and a recipe in words."""

from __future__ import annotations

import re
import shlex
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from netsim.cells.histograms import Edges
from netsim.common.errors import InputError
from netsim.pm.recipes.candidates import offers
from netsim.pm.recipes.presets import CAVEATS, PRESETS, UNITS, Preset, Rate
from netsim.pm.recipes.recipe import Recipe, percentile_of
from netsim.pm.terms.edges import known_edges
from netsim.pm.terms.expression import Expression, key, without_unit
from netsim.pm.terms.given_edges import edges_for, spelt_edges
from netsim.pm.terms.names import remark
from netsim.pm.terms.units import factor

if TYPE_CHECKING:
    from netsim.pm.rows import Contents

_WIDTH = 80
_TIME = re.compile(r"time|duration|dauer|tti|slots|sec|\bm?s\b|时[长间]|врем", re.IGNORECASE)
_NEEDS_EDGES = " is of use only with the "
_QUANTITIES = {"cell-mean": "a cell's mean rate, which hides slow UEs", "ue": "the UEs' own rates"}


def propose(contents: Contents, kpi: str | None = None) -> Recipe | None:
    """The first preset's rate that the files hold, or else None; or `kpi`, classified. Both get the files' signals."""
    held = _Held(contents)
    rates = [(preset, rate) for preset in PRESETS for rate in preset.rates if held.names(rate.kpi)]
    if kpi is None:
        if not rates:
            return None
        preset, rate = rates[0]
        return _with_others(_recipe(preset, replace(rate, kpi=held.converted(rate.kpi)), held), rates)
    for preset, rate in rates:
        if held.spelt(rate.kpi) == held.spelt(kpi):
            unit = rate.unit if held.converted(rate.kpi) == rate.kpi else None
            return _recipe(preset, replace(rate, kpi=kpi, unit=unit), held)
    used = set(held.names(kpi))
    of_ues = contents.rows_are == "ues" or held.bins(kpi) > 0
    of_ues |= any(rate.quantity == "ue" and used == set(held.names(rate.kpi)) for _, rate in rates)
    # Of two radios in one file, take the signals of the one whose counters the KPI uses.
    akin = [preset for preset, rate in rates if used & set(held.names(rate.kpi))]
    preset = akin[0] if akin else max(PRESETS, key=lambda each: len(held.signals(each)))
    recipe = _recipe(preset, Rate(kpi, None, "ue" if of_ues else "cell-mean"), held)
    if recipe.signals or recipe.histogram:
        return recipe
    hints = offers(contents.names, but=["uplink rate", *["volume"] * bool(recipe.volume)])
    return recipe.model_copy(update={"preset": None, "caveats": (*recipe.caveats, *hints)})


def with_histograms(recipe: Recipe) -> Recipe:
    """With the presets' signals and rates that the recipe lacks, where it has the edges of their histograms."""
    if not isinstance(recipe.edges, dict):
        return recipe

    def has_edges(text: str) -> bool:
        return bool(edges_for(recipe.edges, percentile_of(text)[1]))

    found = {name: x for each in PRESETS for name, texts in each.signals.items() for x in filter(has_edges, texts)}
    rates = [text for each in PRESETS for text in each.histograms if has_edges(text) and recipe.quantity != "ue"]
    histogram = recipe.histogram or next(iter(rates), None)
    return recipe.model_copy(update={"signals": found | recipe.signals, "histogram": histogram})


class _Held:
    """What files hold, asked about by expression."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents

    def names(self, text: str) -> list[str]:
        """The counters that an expression uses; none if one of them is missing."""
        try:
            return Expression(percentile_of(text)[1], self.contents.names, "").names
        except InputError:
            return []

    def spelt(self, text: str) -> str:
        names = self.names(text)
        return key(without_unit(text) if len(names) == 1 else text)

    def bins(self, text: str) -> int:
        return max((self.contents.bins.get(name, 0) for name in self.names(text)), default=0)

    def edges(self, text: str) -> Edges | None:
        return known_edges(percentile_of(text)[1], self.bins(text), self.contents.vendor)

    def first(self, texts: Iterable[str]) -> str | None:
        """A histogram is of use only with its edges."""
        return next((text for text in texts if self.names(text) and (not self.bins(text) or self.edges(text))), None)

    def signals(self, preset: Preset) -> dict[str, str]:
        return {name: text for name, texts in preset.signals.items() if (text := self.first(texts))}

    def converted(self, formula: str) -> str:
        """With a factor on each counter for which the files state another unit than the formula assumes."""

        def term(match: re.Match[str]) -> str:
            column = next(iter(self.names(match[0])), "")
            stated = self.contents.units.get(column) or remark(column)
            scale = factor(stated, UNITS[match[0]]) if stated and match[0] in UNITS else None
            return f"({scale:.12g}*{match[0]})" if scale and scale != 1 else match[0]

        return re.sub(r"[A-Za-z][\w.]*", term, formula)

    def numerator(self, kpi: str) -> str | None:
        """The volume of a KPI that is a volume over a time."""
        for slash in re.finditer("[/÷]", kpi):
            above, below = self.names(kpi[: slash.start()]), self.names(kpi[slash.end() :])
            if above and below and all(map(_TIME.search, below)):
                return kpi[: slash.start()].strip()
        return None

    def unit(self, text: str) -> str | None:
        """Of a lone counter, as the files state it."""
        names = self.names(text)
        is_lone = len(names) == 1 and key(without_unit(names[0])) == self.spelt(text)
        edges = self.edges(text)
        return edges.unit if edges else self.contents.units.get(names[0]) if is_lone and not self.bins(text) else None


def _recipe(preset: Preset, rate: Rate, held: _Held) -> Recipe:
    quantity = "ue" if held.contents.rows_are == "ues" else rate.quantity
    histograms = [text for text in preset.histograms if held.bins(text)] if quantity == "cell-mean" else []
    signals = held.signals(preset)
    recipe = Recipe(
        kpi=rate.kpi,
        quantity=quantity,
        weight=held.first([rate.weight] if rate.weight else []),
        unit=held.unit(rate.kpi) or rate.unit,
        signals=signals,
        histogram=histograms[0] if histograms else None,
        transmissions=held.first(preset.transmissions) if {"sinr_db", "power_limited_share"} & set(signals) else None,
        volume=held.first(preset.volumes) or held.numerator(rate.kpi),
        preset=preset.name,
    )
    return recipe.model_copy(update={"caveats": _caveats(recipe, preset, held)})


def _with_others(recipe: Recipe, rates: list[tuple[Preset, Rate]]) -> Recipe:
    """A node may have two radios, of which the study tunes one."""
    others = {preset.name: rate.kpi for preset, rate in reversed(rates) if preset.name != recipe.preset}
    hints = [f"The files also hold {name}; for that, give --kpi {shlex.quote(kpi)}." for name, kpi in others.items()]
    return recipe.model_copy(update={"caveats": (*recipe.caveats, *hints)})


def _caveats(recipe: Recipe, preset: Preset, held: _Held) -> tuple[str, ...]:
    texts = [text for part in recipe.expressions() for text in part]
    found = [caveat for name, caveat in CAVEATS.items() if any(key(name) in key(text) for text in texts)]
    unread = [percentile_of(x)[1] for name, each in preset.signals.items() if name not in recipe.signals for x in each]
    for text in filter(held.bins, texts + unread):
        if not (edges := held.edges(text)):
            flag = f"--edges {shlex.quote(text)}=E1,E2,..."
            found.append(f"{text}{_NEEDS_EDGES}{held.bins(text) - 1} edges between its bins; give them as {flag}")
        elif edges.caveat:
            found.append(edges.caveat)
    return tuple(dict.fromkeys(found))


def describe(recipe: Recipe) -> list[str]:
    """Lines of at most 80 columns."""
    facts = {
        "preset": recipe.preset,
        "KPI": recipe.kpi + (f" in {recipe.unit}" if recipe.unit else ""),
        "quantity": _QUANTITIES[recipe.quantity],
        "weight": recipe.weight,
        "volume": recipe.volume,
        "histogram": recipe.histogram,
        "cells": ", ".join(recipe.cells),
        "rows": ", ".join(recipe.where),
        "dates": recipe.date_order,
        "period": recipe.period,
        "stamps": recipe.stamps,
    }
    rows = [(label, text) for label, text in facts.items() if text]
    rows += [("edges", text) for text in spelt_edges(recipe.edges)]
    rows += [("signal", f"{name} = {text}") for name, text in recipe.signals.items()]
    rows += [("context", f"{name} = {text}") for name, text in recipe.context.items()]
    rows += [("caveat", caveat) for caveat in open_caveats(recipe)]
    return [line for label, text in rows for line in _wrapped(label, text)]


def open_caveats(recipe: Recipe) -> list[str]:
    return [caveat for caveat in recipe.caveats if not _is_answered(caveat, recipe)]


def _is_answered(caveat: str, recipe: Recipe) -> bool:
    """Whether it asks for edges that have been given since."""
    counter, asks, _ = caveat.partition(_NEEDS_EDGES)
    return bool(asks and edges_for(recipe.edges, counter, or_plain=counter in (recipe.kpi, recipe.histogram)))


def _wrapped(label: str, text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=f"{label:11}", subsequent_indent=" " * 11, break_on_hyphens=False)
