"""Counter files as a study reads them: all their rows once, and then the figures of any part."""

from __future__ import annotations

from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np

from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.logbook.ledger import FROM_HISTOGRAM, Record
from netsim.logbook.timeline import spelt
from netsim.pm.recipes import Figures, describe, figures
from netsim.pm.recipes.recipe import percentile_of
from netsim.pm.recipes.signals import per_row, pooled
from netsim.pm.rows import Frame, read_rows
from netsim.pm.terms.selection import Selection
from netsim.son.intake import coverage, days, repeats
from netsim.son.intake.measure import Request, checked_numbers, checked_value, texts
from netsim.son.intake.recipe import recipe_for
from netsim.son.state.book import Book

_MAX_FILE_NAMES = 1000


class Counters:
    """Reading is slow, so it happens before the study is locked."""

    def __init__(self, book: Book, request: Request) -> None:
        selection, self._fairness = request.selection or Selection(), book.plan.fairness
        named = {"signals": texts(request.signals), "context": texts(request.context)}
        self.recipe = recipe_for(book, request.files, request.kpi, selection, named)
        self.window, self._stated = selection.window(), request.stated()
        self._readings = texts(request.constrained(book.plan))
        required, optional = self.recipe.expressions()
        required += [percentile_of(text)[1] for text in (*self._readings.values(), *named["signals"].values())]
        # Once the names have proved right, a side counter that is missing for a day must not stop the study.
        self._goes_on = bool(book.ledger.recipe and not request.kpi and not any(named.values()))
        if self._goes_on:
            required, optional = [text for text in (self.recipe.kpi, self.recipe.weight) if text], required + optional
        chosen = self.recipe.selection(since=selection.since, until=selection.until)
        optional = [text for text in optional if text not in required]
        self.frame = read_rows(request.files, list(dict.fromkeys(required)), chosen, optional)

    def described(self) -> list[str]:
        return list(takewhile(lambda line: not line.startswith("each day"), describe(self.recipe)))

    def measured(self, rows: Frame) -> tuple[dict[str, Any], coverage.Cells]:
        """A record's fields, and its cells. Raises "no usable sample" where the rows have none."""
        found = figures(self.recipe.model_copy(update={"context": {}}), rows, self._fairness)
        fields: dict[str, Any] = {"value": checked_value(found.value), "source": self._source(rows, found)}
        fields["signals"] = found.signals | self._stated["signals"]
        for name, given in (("readings", self._readings), ("context", self.recipe.context)):
            wanted = {each: text for each, text in given.items() if each not in self._stated[name]}
            read = self._numbers(wanted, rows, fields["source"]["notes"])
            fields[name] = checked_numbers(read | self._stated[name], name.rstrip("s"))
        span = fields["source"]["span_s"]
        fields["at"] = span and spelt(span[0], days.clock_of(rows))
        return fields, coverage.cells_of(rows, self.recipe.kpi, found.by_cell)

    def silent(self, rows: Frame) -> dict[str, Any]:
        """The fields for rows that are all gaps."""
        source = self._source(rows, Figures(0.0, {}, {}, {}, 0, len(rows.cell), ["No row has a value."], 0.0))
        at = source["span_s"] and spelt(source["span_s"][0], days.clock_of(rows))
        return {"value": 0.0, "source": source, "at": at} | self._stated

    def _source(self, rows: Frame, found: Figures) -> dict[str, Any]:
        used, recipe = np.unique(rows.file).tolist(), self.recipe
        mixed = coverage.mixes_units(rows, recipe.kpi)
        rare = {"foreign_unit": found.unit, "mixed_units": mixed, "edges": list(recipe.edges)}
        return {
            "files": list(dict.fromkeys(PurePath(rows.names[at]).name for at in used))[:_MAX_FILE_NAMES],
            "digests": [rows.digests[at] for at in used],
            "window": self.window,
            "span_s": repeats.span_s(rows),
            "covered_s": days.covered_s(rows, recipe.kpi),
            **recipe.model_dump(mode="json", include={"kpi", "quantity", "unit", "weight", "cells", "where"}),
            "cell_count": len(np.unique(rows.cell)) * any(rows.cells),
            "period_count": len(np.unique(rows.start_s[np.isfinite(rows.start_s)])),
            "samples": found.samples,
            "skipped": found.skipped,
            "total_weight": found.weight,
            "notes": found.notes,
        } | {name: each for name, each in rare.items() if each}

    def _numbers(self, wanted: dict[str, str], rows: Frame, notes: list[str]) -> dict[str, float]:
        found = {}
        for name, text in wanted.items():
            try:
                found[name] = self._number(text, rows)
            except InputError as error:
                if not self._goes_on:
                    raise
                notes.append(f"{error}. The day counts without it.")
        return found

    def _number(self, text: str, rows: Frame) -> float:
        """An expression's mean by the KPI's weight, or with `p5(...)` around it that percentile."""
        percent, counter = percentile_of(text)
        if counter not in rows.values:
            raise InputError(f"{text} is not in these files")
        values, weights = per_row(counter, rows), per_row(self.recipe.weight, rows)
        if values is not None and weights is not None and (kept := np.isfinite(values) & (weights > 0)).any():
            if percent is None:
                return float(np.average(values[kept], weights=weights[kept]))
            return float(np.percentile(values[kept], percent, weights=weights[kept], method="inverted_cdf"))
        number = pooled("", text, self.recipe, rows)
        if number is None or np.isnan(number):
            why = "its histogram's edges are not known" if number is None else "all its rows are gaps"
            raise InputError(f"{text} has no value: {why}")
        return number


def pooled_with(earlier: Record, later: dict[str, Any], fairness: float) -> dict[str, Any]:
    """The fields of an observation with rows that came late. Fair means pool exactly, and the rest as means."""
    old, new = earlier.source, later["source"]
    weights = old["total_weight"], new["total_weight"]

    def pool(one: float, other: float, order: float) -> float:
        if not order or not weights[0]:
            return float(np.average([one, other], weights=weights))
        return float(fair_mean(np.maximum([one, other], coverage.DEAD * max(one, other, 1e-30)), order, weights))

    fields: dict[str, Any] = {"value": pool(earlier.value, later["value"], fairness)}
    for name in ("readings", "context", "signals"):
        ours, theirs = getattr(earlier, name), later[name]
        orders = {each: fairness * (each == FROM_HISTOGRAM) for each in ours.keys() & theirs.keys()}
        fields[name] = ours | theirs | {each: pool(ours[each], theirs[each], order) for each, order in orders.items()}
    span = [min(old["span_s"][0], new["span_s"][0]), max(old["span_s"][1], new["span_s"][1])]
    shared_s = max(min(old["span_s"][1], new["span_s"][1]) - max(old["span_s"][0], new["span_s"][0]), 0)
    covered_s = old["covered_s"], new["covered_s"]
    source = old | new | {name: old[name] + new[name] for name in ("samples", "skipped", "total_weight")}
    source |= {name: list(dict.fromkeys(old[name] + new[name])) for name in ("files", "digests", "notes")}
    source |= {"span_s": span, "covered_s": min(sum(covered_s), span[1] - span[0]) if shared_s else sum(covered_s)}
    source["cell_count"] = max(old["cell_count"], new["cell_count"])
    periods = old["period_count"] + new["period_count"]
    source["period_count"] = round(periods * source["covered_s"] / sum(covered_s)) if sum(covered_s) else periods
    return fields | {"source": source, "at": earlier.at if span[0] == old["span_s"][0] else later["at"]}
