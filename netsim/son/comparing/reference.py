"""A study's baseline days, and each of its observations against them."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from controllers import Setting
from netsim.cells import CounterTable, histograms, pooling
from netsim.cells.counters import joined
from netsim.common.version import __version__
from netsim.logbook.ledger import Record
from netsim.logbook.tables import Transaction
from netsim.pm.recipes.recipe import percentile_of
from netsim.son.comparing.comparison import Change, Comparison, Mask, Yardstick, share_change
from netsim.son.comparing.periods import Period, by_start, period_of
from netsim.son.comparing.series import Rates, clock_of, rates_of

P5_RATE = "p5_rate"
"""The users' 5th percentile, among a comparison's shares."""
MOST_DAYS, ENOUGH_DAYS = 14, 7
_PATH_LOSSES = histograms.counter_name("path_loss_db")
_PERIODS_ROW = -100
"""Less an observation's number, it is where the study keeps its periods."""
_KEPT = ("reading ", "weight", "utc_offset_s")


def baseline_days(records: Sequence[Record], start: Setting, has_rows: Callable[[int], bool]) -> list[Record]:
    """The last two weeks before the first change. If that is under a week, later days at the start fill it up."""
    first_change = next((at for at, each in enumerate(records) if each.setting != start), len(records))
    before, after = (
        [each for each in part if each.setting == start and each.source and each.value > 0 and has_rows(each.number)]
        for part in (records[max(first_change - 2 * MOST_DAYS, 0) : first_change], records[first_change:][:MOST_DAYS])
    )
    if not before and not after:  # a study of an older format may come back to its start much later
        after = [each for each in records if each.setting == start and each.value > 0 and has_rows(each.number)]
    return before[-MOST_DAYS:] + after[: max(ENOUGH_DAYS - len(before), 0)]


@dataclass(frozen=True, eq=False)
class Method:
    """All that a comparison depends on, besides the rows."""

    fairness: float
    counted: Mask
    controls: Mask
    relative: Sequence[str]
    """The expressions that constraints bound relative to the start."""
    of_ues: bool
    """The KPI is a cell's mean, and the objective is the UEs' fair mean behind it."""


class Reference:
    """Comparisons are kept in the study, so a step costs one comparison however long the history is."""

    def __init__(
        self,
        days: Sequence[Record],
        method: Method,
        stored: Transaction,
        loaded: dict[tuple[float, ...], tuple[CounterTable, Rates]],
    ) -> None:
        """`loaded` holds rows from one reference to the next, while a first export's days come in one by one."""
        self.days, self._method, self._stored, self._loaded = days, method, stored, loaded
        self._made: dict[tuple[float, ...], Comparison | None] = {}
        roles = np.flatnonzero(~method.counted).tolist(), np.flatnonzero(method.controls).tolist()
        basis = [__version__, list(map(_identity, days)), method.fairness, roles, method.relative, method.of_ues]
        self._basis = hashlib.sha256(json.dumps(basis).encode()).hexdigest()[:32]

    def compared(self, record: Record, keep: bool) -> Comparison | None:
        """None for a value, and for rows that share no cell with the baseline. With `keep` it is stored."""
        if (key := _identity(record)) not in self._made:
            basis = f"{self._basis} {key}"
            content = self._stored.comparison(record.number, basis)
            if content is None and self.days and self._stored.has_counters(record.number):
                made = self._compare(record)
                content = made.packed() if made else b""
                if keep:
                    self._stored.keep_comparison(record.number, basis, content)
            self._made[key] = Comparison.unpacked(content) if content else None
        return self._made[key]

    def periods(self, record: Record, keep: bool) -> list[Period]:
        """The same for each of its dated periods."""
        row, basis = _PERIODS_ROW - record.number, f"{self._basis} {_identity(record)}"
        if (content := self._stored.comparison(row, basis)) is None:
            content = json.dumps([astuple(each) for each in self._periods(record)]).encode()
            if keep:
                self._stored.keep_comparison(row, basis, content)
                self._stored.commits_comparisons = True
        return [Period(*each) for each in json.loads(content)]

    def _periods(self, record: Record) -> list[Period]:
        table, method = self._stored.counters(record.number) if self.days else None, self._method
        if table is None or not (kpi := self._yardsticks[0]):
            return []
        ues = self._yardsticks[1] if method.of_ues else None
        parts, is_wall = by_start(table), not (record.at and datetime.fromisoformat(record.at).tzinfo)
        rates = (rates_of(rows, method.fairness, record.scale, record.number, method.of_ues) for rows in parts)
        return [period_of(rows, each, kpi, ues, is_wall) for rows, each in zip(parts, rates, strict=True)]

    @cached_property
    def path_losses_db(self) -> tuple[float, float] | None:
        """The least and the most of the cells' median path losses, with a margin for the counter's own error."""
        table = self.days and self._stored.counters(self.days[-1].number, only=[_PATH_LOSSES])
        if not table or _PATH_LOSSES not in table.edges:
            return None
        medians_db = histograms.percentile(
            pooling.sums_by_cell(table[_PATH_LOSSES], table), table.edges[_PATH_LOSSES], 50
        )
        medians_db = medians_db[np.isfinite(medians_db)]
        return (float(medians_db.min()) - 3, float(medians_db.max()) + 3) if len(medians_db) else None

    def _compare(self, record: Record) -> Comparison | None:
        table, rates = self._rows(record)
        kpi, ues = self._yardsticks
        if not kpi or not (of_kpi := kpi.measure(rates.kpi, rates.heard, record.blamed)):
            return None
        of_ues = ues.measure(rates.ues, rates.heard, record.blamed) if ues and rates.ues else None
        _, cells, day_share = of_ues or of_kpi
        shares = self._relative(record, table, day_share)
        if ues and of_ues:
            log = ues.log_percentile(rates, 5) - float(np.mean(self._usual_p5))
            shares[P5_RATE] = share_change(log, self._usual_p5, day_share)
        levels = kpi.level, ues.level if ues else math.nan
        return Comparison(of_kpi[0], of_ues and of_ues[0], levels, day_share, kpi.baseline.knows_load, cells, shares)

    def _rows(self, record: Record) -> tuple[CounterTable, Rates]:
        key, cells = (*_identity(record), self._method.of_ues), len(self._method.counted)
        if key not in self._loaded or len(self._loaded[key][1].heard) != cells:
            table = self._stored.counters(record.number)
            assert table is not None
            rates = rates_of(table, self._method.fairness, record.scale, record.number, self._method.of_ues)
            bounded = {name: values for name, values in table.values.items() if name.startswith(_KEPT)}
            for old in list(self._loaded)[: -MOST_DAYS - 1]:
                del self._loaded[old]
            self._loaded[key] = replace(table, values=bounded), rates
        return self._loaded[key]

    @cached_property
    def _baseline(self) -> list[tuple[CounterTable, Rates]]:
        return [self._rows(each) for each in self.days]

    @cached_property
    def _yardsticks(self) -> tuple[Yardstick | None, Yardstick | None]:
        method, days = self._method, [rates for _, rates in self._baseline]
        kinds = [each.kpi for each in days], [each.ues for each in days if each.ues]
        kpi, ues = (
            Yardstick(series, method.fairness, method.counted, method.controls)
            if any(method.counted[each.cell].any() for each in series)
            else None
            for series in kinds
        )
        return kpi, ues

    @cached_property
    def _usual_p5(self) -> list[float]:
        ues, days = self._yardsticks[1], [rates for _, rates in self._baseline if rates.ues]
        assert ues is not None
        days = [each for each in days if each.ues and self._method.counted[each.ues.cell].any()]
        whole = [each for each in days if each.ues and ues.baseline.day_share(each.ues) > 0.7]
        return [ues.log_percentile(each, 5) for each in whole or days]

    def _relative(self, record: Record, table: CounterTable, day_share: float) -> dict[str, Change]:
        """Each bounded quantity against the start's in the same hours, and on the same kind of day if there was one."""
        if not self._method.relative:
            return {}
        _, hours, weekdays, _ = clock_of(table)
        days = [each.where(np.isin(clock_of(each)[1], hours)) for each, _ in self._baseline]
        days = [each for each in days if len(each)] or [each for each, _ in self._baseline]
        alike = [each for each in days if (np.median(clock_of(each)[2]) >= 5) == (np.median(weekdays) >= 5)] or days
        found = {}
        for name in self._method.relative:
            value, usual = _reading(name, table), [_reading(name, each) for each in alike]
            if value > 0 and (start := _reading(name, joined(alike))) > 0:
                found[name] = share_change(math.log(value / start), [math.log(x) for x in usual if x > 0], day_share)
        return found


def stated_shares(record: Record, starts: Sequence[Record], relative: Sequence[str]) -> dict[str, Change]:
    """For readings that were given as numbers: against the mean of the start's."""
    found = {}
    for name in relative:
        logs = [math.log(each.readings[name]) for each in starts if each.readings.get(name, 0) > 0]
        if logs and record.readings.get(name, -1) >= 0:
            found[name] = share_change(math.log(max(record.readings[name], 1e-300)) - float(np.mean(logs)), logs)
    return found


def _reading(name: str, table: CounterTable) -> float:
    counter, percent = f"reading {name}", percentile_of(name)[0]
    if counter not in table or (table[counter].ndim == 2 and counter not in table.edges):
        return math.nan
    return pooling.quantity(counter, table) if percent is None else pooling.percentile(counter, table, percent)


def _identity(record: Record) -> tuple[float, ...]:
    """What changes when an observation's rows or their meaning do."""
    source: Mapping[str, float] = record.source
    return record.number, source.get("samples", 0), source.get("skipped", 0), record.scale, record.blamed
