"""Counter files as a study reads them: all their rows once, and then the figures of any part."""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.counters import UTC_OFFSET
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.logbook.ledger import FROM_HISTOGRAM, Record
from netsim.logbook.timeline import spelt
from netsim.pm.recipes import Figures, describe, figures
from netsim.pm.recipes.filling import Filled, context_counter, filled
from netsim.pm.recipes.reading import pooled
from netsim.pm.recipes.recipe import percentile_of
from netsim.pm.rows import FileCounters, read_rows
from netsim.pm.terms.selection import Selection
from netsim.son.intake import coverage, days, repeats
from netsim.son.intake.recipe import recipe_for
from netsim.son.intake.submission import Submission, checked_numbers, checked_value, texts
from netsim.son.state.open_study import OpenStudy

_MAX_FILE_NAMES = 1000


class CounterFiles:
    """Reading is slow, so it happens before the study is locked."""

    def __init__(self, study: OpenStudy, submission: Submission) -> None:
        selection, self._fairness = submission.selection or Selection(), study.config.fairness
        named = {"signals": texts(submission.signals), "context": texts(submission.context)}
        self.recipe = recipe_for(study, submission.files, submission.kpi, selection, named)
        self.window, self._stated = selection.window(), submission.stated()
        self._readings = texts(submission.constrained(study.config))
        required, optional = self.recipe.expressions()
        required += [percentile_of(text)[1] for text in (*self._readings.values(), *named["signals"].values())]
        # Once the names have proved right, a side counter that is missing for a day must not stop the study.
        self._goes_on = bool(study.ledger.recipe and not submission.kpi and not any(named.values()))
        if self._goes_on:
            required, optional = [text for text in (self.recipe.kpi, self.recipe.weight) if text], required + optional
        chosen = self.recipe.selection(since=selection.since, until=selection.until)
        optional = [text for text in optional if text not in required]
        self.frame = read_rows(submission.files, list(dict.fromkeys(required)), chosen, optional)

    def described(self) -> list[str]:
        return list(takewhile(lambda line: not line.startswith("each day"), describe(self.recipe)))

    def table(self, rows: FileCounters) -> Filled:
        """What the study keeps of these rows."""
        kept = filled(self.recipe, rows, {_reading_counter(name): text for name, text in self._readings.items()})
        kept.table.values[UTC_OFFSET] = np.full(len(rows), days.clock_of(rows) or 0.0)
        return kept

    def measured(self, rows: FileCounters, kept: Filled) -> dict[str, Any]:
        """A record's fields. Raises a NoSampleError where the rows have no sample."""
        fields, found = self.pooled(kept.table)
        return self._with_source(fields, rows, replace(found, notes=kept.notes + found.notes), kept.foreign_unit)

    def silent(self, rows: FileCounters) -> dict[str, Any]:
        """The fields for rows that are all gaps."""
        nothing = Figures(0.0, {}, {}, 0, len(rows), ["No row has a value."], 0.0)
        return self._with_source({"value": 0.0} | self._stated, rows, nothing, None)

    def pooled(self, table: CounterTable) -> tuple[dict[str, Any], Figures]:
        """A record's value, signals, readings and context, and the figures behind them."""
        found = figures(self.recipe, table, self._fairness)
        fields: dict[str, Any] = {
            "value": checked_value(found.value),
            "signals": found.signals | self._stated["signals"],
        }
        kinds = ("readings", self._readings, _reading_counter), ("context", self.recipe.context, context_counter)
        for kind, texts_by_name, counter in kinds:
            wanted = {name: text for name, text in texts_by_name.items() if name not in self._stated[kind]}
            read = {name: self._number(counter(name), text, table, found.notes) for name, text in wanted.items()}
            known = {name: number for name, number in read.items() if number is not None}
            fields[kind] = checked_numbers(known | self._stated[kind], kind.rstrip("s"))
        return fields | {"cells": coverage.cells_of(table, found.by_cell)}, found

    def _with_source(
        self, fields: dict[str, Any], rows: FileCounters, found: Figures, foreign_unit: str | None
    ) -> dict[str, Any]:
        used, recipe, span_s = np.unique(rows.file).tolist(), self.recipe, repeats.span_s(rows)
        mixed = coverage.mixes_units(rows, recipe.kpi)
        rare = {"foreign_unit": foreign_unit, "mixed_units": mixed, "edges": list(recipe.rate_edges())}
        source = {
            "files": list(dict.fromkeys(PurePath(rows.file_names[at]).name for at in used))[:_MAX_FILE_NAMES],
            "digests": [rows.digests[at] for at in used],
            "window": self.window,
            "span_s": span_s,
            "covered_s": days.covered_s(rows, recipe.kpi),
            **recipe.model_dump(mode="json", include={"kpi", "quantity", "unit", "weight", "cells", "where"}),
            "cell_count": len(np.unique(rows.cell)) * any(rows.names),
            "period_count": len(np.unique(rows.start_s[np.isfinite(rows.start_s)])),
            "samples": found.samples,
            "skipped": found.skipped,
            "total_weight": found.weight,
            "notes": found.notes,
        } | {name: each for name, each in rare.items() if each}
        return fields | {"source": source, "at": span_s and spelt(span_s[0], days.clock_of(rows))}

    def _number(self, counter: str, text: str, table: CounterTable, notes: list[str]) -> float | None:
        try:
            return _weighted(counter, text, table)
        except InputError as error:
            if not self._goes_on:
                raise
            notes.append(f"{error}. The day counts without it.")
            return None


def _reading_counter(name: str) -> str:
    return f"reading {name}"


def _weighted(counter: str, text: str, table: CounterTable) -> float:
    """An expression's mean by the KPI's weight, or with `p5(...)` around it that percentile."""
    if counter not in table:
        raise InputError(f"{text} is not in these files")
    try:
        number = pooled(counter, text, table)
    except InputError as error:
        raise InputError(f"{text} has no value: {error}") from None
    if np.isnan(number):
        raise InputError(f"{text} has no value: all its rows are gaps")
    return number


def pooled_with(earlier: Record, later: dict[str, Any], fairness: float) -> dict[str, Any]:
    """The fields of an observation with rows that came late, from its figures alone.

    Fair means pool exactly, and the rest as means. Where the study has the earlier rows, they are pooled anew instead.
    """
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
