"""Counter files as a study reads them: all their rows once, and then the figures of any part."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np

from netsim.cells import CounterTable
from netsim.cells.counters import UTC_OFFSET, WEIGHT_IS_TOTAL
from netsim.cells.rates import KPI
from netsim.common.clock import Clock
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.logbook.ledger import FROM_HISTOGRAM, Record
from netsim.logbook.timeline import seconds
from netsim.pm.recipes import Figures, Recipe, describe, figures
from netsim.pm.recipes.filling import Filled, context_counter, filled
from netsim.pm.recipes.reading import pooled
from netsim.pm.recipes.recipe import percentile_of
from netsim.pm.rows import FileCounters, read_rows
from netsim.pm.terms.selection import Selection
from netsim.pm.terms.units import is_total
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
        self.frame = read_rows(
            submission.files, list(dict.fromkeys(required)), chosen, optional, study.config.timezone, _latest_s(study)
        )
        if self.frame.misdated:
            raise InputError(self.frame.misdated)

    def described(self) -> list[str]:
        return list(takewhile(lambda line: not line.startswith("each day"), describe(self.recipe)))

    def table(self, rows: FileCounters) -> Filled:
        """What the study keeps of these rows."""
        kept = filled(self.recipe, rows, {_reading_counter(name): text for name, text in self._readings.items()})
        kept.table.values[UTC_OFFSET] = rows.clock.offsets_s(rows.start_s)
        if is_total(self.recipe.weight):
            kept.table.values[WEIGHT_IS_TOTAL] = np.ones(len(rows))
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
        of_ues = {"rows_are": "ues"} if rows.rows_are == "ues" else {}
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
        return fields | {"source": source | of_ues, "at": span_s and rows.clock.spelt(span_s[0])}

    def _number(self, counter: str, text: str, table: CounterTable, notes: list[str]) -> float | None:
        try:
            return _weighted(counter, text, table)
        except InputError as error:
            if not self._goes_on:
                raise
            notes.append(f"{error}. The day counts without it.")
            return None


class StoredRows(CounterFiles):
    """An observation's rows as the study kept them, to be booked anew."""

    def __init__(self, study: OpenStudy, record: Record, table: CounterTable) -> None:
        source, self._fairness, self._goes_on = record.source, study.config.fairness, True
        own = {name: source[name] for name in ("kpi", "quantity", "unit", "weight", "cells", "where")}
        self.recipe, self.window = Recipe(**(study.ledger.recipe or {}) | own), source["window"]
        readings = {name: Submission().constrained(study.config).get(name, name) for name in record.readings}
        self._readings = {name: str(text) for name, text in readings.items() if _reading_counter(name) in table}
        self._stated = {
            "readings": {name: x for name, x in record.readings.items() if name not in self._readings},
            "context": {name: x for name, x in record.context.items() if name not in self.recipe.context},
            "signals": {
                name: x for name, x in record.signals.items() if name not in (*self.recipe.signals, FROM_HISTOGRAM)
            },
        }
        self._source = source
        clock = Clock(study.config.timezone)
        if clock.is_wall and datetime.fromisoformat(record.at or "").tzinfo:
            clock = Clock.stated(dict(zip(table.start_s.tolist(), table[UTC_OFFSET].tolist(), strict=True)))
        met, cell = np.unique(table.cell, return_inverse=True)
        self.frame = FileCounters(
            [table.names[at] for at in met.tolist()],
            cell,
            table.start_s,
            table.end_s,
            table.values | {self.recipe.kpi: table[KPI]},
            edges=table.edges,
            units={},
            file=np.zeros(len(table), int),
            digests=source["digests"],
            file_names=source["files"],
            notes=[],
            rows_are=source.get("rows_are", "cells"),
            clock=clock,
        )

    @classmethod
    def of(cls, study: OpenStudy, record: Record) -> StoredRows | None:
        """None where the study lacks the rows, or some of their times."""
        table = study.stored.counters(record.number)
        if table is None or UTC_OFFSET not in table or not record.at or np.isnan(table.start_s).any():
            return None
        return cls(study, record, table)

    def table(self, rows: FileCounters) -> Filled:
        values = {name: each for name, each in rows.values.items() if name == KPI or name != self.recipe.kpi}
        table = CounterTable(rows.names, rows.cell, rows.start_s, rows.end_s, values, edges=rows.edges)
        return Filled(table, [], self._source.get("foreign_unit"))

    def measured(self, rows: FileCounters, kept: Filled) -> dict[str, Any]:
        fields = super().measured(rows, kept)
        fields["source"] |= {name: self._source[name] for name in ("files", "digests", "edges") if name in self._source}
        return fields


def _latest_s(study: OpenStudy) -> list[float]:
    """The end of the last rows, or else the last deployment: the next files are likely to be of about then."""
    span_s = study.last_source.get("span_s")
    return span_s[1:] if span_s else [seconds(each.at) for each in study.ledger.deployments[-1:]]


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
