"""A study's observations as evidence: like for like where their rows allow it, and with the harm that they show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import cached_property

import numpy as np

from controllers import Constraint, Observation, Setting
from controllers.space import Array
from netsim.logbook.ledger import FROM_HISTOGRAM, Record
from netsim.son.comparing import harm
from netsim.son.comparing.comparison import Change, Comparison, pooled, pooled_cells
from netsim.son.comparing.reference import P5_RATE, Reference, stated_shares
from netsim.son.comparing.rhythm import variance_of_mean
from netsim.son.definition.config import StudyConfig
from netsim.son.definition.scope import Scope

LEAST_CELL = "least_cell"
WHOLE_DAY_SHARE = 0.7
"""Signals follow the load, so those of less than this share of a day would mislead."""
_REMEMBERED, _POOLED = 90, 14
_MOST_FREEDOM, _FREEDOM_A_DAY = 4.0, 0.6
"""How many repeats the baseline's own idea of the noise is worth. That of a single day is little more than a guess."""
_DIPS = ("value", "cells")


class Evidence:
    """Of the `standing` records, which are in the order of measuring. With `keep`, comparisons are stored."""

    def __init__(
        self,
        standing: Sequence[Record],
        config: StudyConfig,
        scope: Scope,
        reference: Reference,
        of_ues: bool,
        keep: bool,
        bar_on: Callable[[Setting], str] = lambda _: "",
    ) -> None:
        self._bar_on = bar_on
        records = [each for each in standing if not each.doubt]
        self._recent = [each for each in standing if not each.doubt or each.doubt["kind"] in _DIPS][-_REMEMBERED:]
        self.records, self.scope, self.reference = records, scope, reference
        self._config, self._of_ues, self._keep = config, of_ues, keep
        first = next((at for at, each in enumerate(records) if each in reference.days[:1]), 0)
        self._before_baseline = {each.number for each in records[:first] if each.setting == config.start}

    def compared(self, record: Record) -> Comparison | None:
        """Days at the start that precede the baseline are left as they are: it moves on with each of them."""
        if not record.source or record.number in self._before_baseline:
            return None
        return self.reference.compared(record, self._keep)

    def change(self, record: Record) -> Change | None:
        """Of the objective, as far as the rows show it."""
        compared = self.compared(record)
        return None if not compared else compared.ues if self._of_ues and compared.ues else compared.kpi

    def adjusted(self, record: Record) -> Record:
        """A copy that counts as it would have read on a usual day."""
        if not (compared := self.compared(record)) or not record.value:
            return record
        correction = compared.levels[0] * math.exp(compared.kpi.log) / (record.value * record.scale)
        signals = dict(record.signals)
        if compared.ues and FROM_HISTOGRAM in signals:
            signals[FROM_HISTOGRAM] = compared.levels[1] * math.exp(compared.ues.log) / correction
        return replace(record, correction=correction, signals=signals)

    def observation(self, record: Record, period: int) -> Observation:
        """A record that is not trusted may be changed by a test of it, so it is taken as it stands."""
        compared = None if record.doubt else self.compared(record)
        seen = (self.adjusted(record) if compared else record).observation(period)
        shares = {name: math.exp(change.log) for name, change in self._shares(record).items()}
        readings = {name: x for name, x in seen.readings.items() if name not in self._relative} | shares
        seen = replace(seen, readings=readings, harm=self.harm_of(record.setting))
        if not compared or not (change := self.change(record)):
            return seen
        if record.number in self._least_cells:
            readings[LEAST_CELL] = self._least_cells[record.number]
        whole = compared.day_share >= WHOLE_DAY_SHARE
        signals = {
            name: x for name, x in seen.signals.items() if whole or name.startswith(("path_loss", FROM_HISTOGRAM))
        }
        return replace(seen, signals=signals, noise_sd=seen.value * math.sqrt(change.own_variance))

    def harm_of(self, setting: Setting) -> str:
        return self.verdict.harms.get(harm.key_of(setting)) or self._bar_on(setting)

    def measured(self, setting: Setting) -> Change | None:
        """A setting's change over its latest days."""
        return self._pooled(self.at(setting))

    def measured_trials(self) -> Change | None:
        """The same for all settings but the start together."""
        return self._pooled([each for each in self.records if each.setting != self._config.start])

    def _pooled(self, records: Sequence[Record]) -> Change | None:
        changes = [change for each in records[-_POOLED:] if (change := self.change(each))]
        if not changes:
            return None
        log, own, baseline = astuple(pooled(changes))
        return Change(log, own * self._noise_factor, baseline * self._noise_factor)

    @cached_property
    def _noise_factor(self) -> float:
        """On the baseline's variances. Repeats of other settings also show how much this network's days differ."""
        squares = freedom = min(_FREEDOM_A_DAY * max(len(self.reference.days), 1), _MOST_FREEDOM)
        repeats: dict[harm.Key, list[Change]] = {}
        for record in self._recent:
            if record.setting != self._config.start and not record.doubt and (change := self.change(record)):
                repeats.setdefault(harm.key_of(record.setting), []).append(change)
        for changes in (each for each in repeats.values() if each[1:]):
            mean = pooled(changes).log
            scatter = np.mean([(each.log - mean) ** 2 / each.own_variance for each in changes])
            squares += (len(changes) - 1) * float(scatter) / (1 - variance_of_mean(len(changes)))
            freedom += len(changes) - 1
        return squares / freedom

    def share(self, setting: Setting, name: str) -> Change | None:
        """The same for a quantity that is bounded relative to the start."""
        changes = [shares[name] for each in self.at(setting)[-_POOLED:] if name in (shares := self._shares(each))]
        return pooled(changes) if changes else None

    def cells(self, setting: Setting) -> Array | None:
        """The same for each cell, as rows of a `Change`."""
        days = [self._cells(each) for each in self.at(setting)[-_POOLED:] if self.compared(each)]
        return pooled_cells(days) if days else None

    def at(self, setting: Setting) -> list[Record]:
        return [each for each in self.records if each.setting == setting]

    @cached_property
    def bounds(self) -> tuple[Constraint, ...]:
        """The user's constraints, and the default ones where the counters can show them."""
        config, latest = self._config, [each for record in self.records[-3:] if (each := self.compared(record))]
        has_p5, has_cells = any(P5_RATE in each.shares for each in latest), bool(latest) and len(self.scope.seen) > 1
        defaults = {P5_RATE: config.p5_share * has_p5, LEAST_CELL: config.cell_share * has_cells}
        return (*config.bounds, *(Constraint(name, share, relative=True) for name, share in defaults.items() if share))

    @cached_property
    def verdict(self) -> harm.Verdict:
        days = [
            harm.Day(each.setting, self._cells(each), self._shares(each), bool(each.doubt)) for each in self._recent
        ]
        bounds = [each for each in self.bounds if each.relative]
        return harm.judged(days, self._config.start, self.scope.labels, self.scope.least_shares, bounds)

    @cached_property
    def _least_cells(self) -> dict[int, float]:
        least, usual, found = self.scope.least_shares, self._config.cell_share, {}
        for record, excused in zip(self._recent, self.verdict.excused, strict=True):
            if usual and math.isfinite(share := harm.least_share(self._cells(record), least * ~excused, usual)):
                found[record.number] = share
        return found

    @cached_property
    def _relative(self) -> list[str]:
        return [each.name for each in self._config.bounds if each.relative]

    def _shares(self, record: Record) -> dict[str, Change]:
        compared = self.compared(record)
        stated = stated_shares(record, self._starts, self._relative) if self._relative else {}
        return stated | (compared.shares if compared else {})

    @cached_property
    def _starts(self) -> list[Record]:
        return self.at(self._config.start)[-_POOLED:]

    def _cells(self, record: Record) -> Array:
        """With the cells that were first seen later."""
        cells = np.full((3, len(self.scope.seen)), np.nan)
        if compared := self.compared(record):
            cells[:, : compared.cells.shape[1]] = compared.cells
        return cells
