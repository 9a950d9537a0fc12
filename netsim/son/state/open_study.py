"""An open study: its ledger, kept in step with what is written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from controllers import Cell, Setting, StepLimit, Task
from netsim.cells import CellSettings
from netsim.cells.offsets import USUAL_LOSSES_DB
from netsim.common.errors import InputError
from netsim.engine.driver import Driver, needs
from netsim.logbook.ledger import Ledger, Record
from netsim.logbook.seals import understood
from netsim.logbook.tables import Transaction
from netsim.son.comparing.evidence import Evidence
from netsim.son.comparing.periods import Period
from netsim.son.comparing.reference import Method, Reference, baseline_days
from netsim.son.definition.scales import without_scales
from netsim.son.definition.scope import Offsets, Scope
from netsim.son.definition.setup import Setup
from netsim.son.state.cell_views import StoredCells
from netsim.son.twins.fitting import current_forecast
from netsim.son.twins.forecast import Forecast
from netsim.son.twins.library import ScaledDriver, advised
from netsim.son.twins.record import have_earned_trust, trials

_FITTED_REACH, _EARNED_REACH = 1.4, 2.0
"""Factors on the controller's steps, which must have room for the offsets too. The limit in dB holds regardless."""


class OpenStudy:
    """`stored`, and so a controller, can be used only while the transaction lasts; the ledger at any time."""

    def __init__(self, setup: Setup, stored: Transaction, writes: bool = False) -> None:
        self.setup, self.config, self.stored = setup, setup.config, stored
        with understood("an event"):
            self.ledger = Ledger(stored.events(), setup.config.start)
        self._writes = writes
        self._evidence: Evidence | None = None
        self._reference: tuple[Any, Reference] | None = None
        self._forecast: tuple[Evidence | None, Forecast | None] = None, None
        self._loaded: dict[Any, Any] = {}

    def add(self, kind: str, /, **details: Any) -> None:
        self.ledger.apply(self.stored.add(kind, details))
        self._evidence = self._evidence if kind == "suggestion" else None

    @property
    def choices(self) -> dict[str, Any]:
        return dict((self.config.choices or {}) if self.ledger.choices is None else self.ledger.choices)

    @property
    def objective(self) -> str:
        """`ue` for the fair mean over UEs, or `cell` for that of the readings as they are, as in format 1."""
        return str(self.choices.get("objective", "cell" if self.config.choices is None else "ue"))

    @property
    def quantity(self) -> str | None:
        """What the latest readings are of, where anything says so. The user's word comes first."""
        source = self.last_source
        # Format 1 did not say, and the safe guess for counters is a cell's mean.
        guess = ("ue" if "fairmean" in source["kpi"].casefold() else "cell-mean") if source else None
        return self.choices.get("quantity") or source.get("quantity") or guess

    @property
    def last_source(self) -> dict[str, Any]:
        return next((each.source for each in reversed(self.ledger.trusted) if each.source), {})

    @property
    def infers(self) -> bool:
        """Whether the UEs' fair mean has to be found behind cells' means."""
        return self.objective == "ue" and self.quantity == "cell-mean" and self.config.fairness > 0

    @property
    def last_context(self) -> dict[str, float]:
        return next((each.context for each in reversed(self.ledger.trusted)), {})

    @property
    def scope(self) -> Scope:
        return self.evidence.scope

    @property
    def evidence(self) -> Evidence:
        if self._evidence is None or self._evidence.scope.seen is not self.stored.cell_names:
            self._evidence = self.evidence_of(self.ledger.standing)
        return self._evidence

    def evidence_of(self, records: Sequence[Record]) -> Evidence:
        scope = Scope(self.config, self.stored.cell_names)
        days = baseline_days([each for each in records if not each.doubt], self.config.start, self.stored.has_counters)
        if not self._reference or self._reference[0] != (days, scope.seen, self.infers):
            relative = [bound.name for bound in self.config.bounds if bound.relative]
            method = Method(self.config.fairness, scope.counted, ~scope.counted, relative, self.infers)
            self._reference = (days, scope.seen, self.infers), Reference(days, method, self.stored, self._loaded)
        return Evidence(
            records, self.config, scope, self._reference[1], self.infers, self._writes, self.ledger.loop.bar_on
        )

    def periods(self, record: Record) -> list[Period]:
        return self.evidence.reference.periods(record, self._writes)

    @property
    def window(self) -> str:
        return self.ledger.loop.window or self.config.window

    @property
    def forecast(self) -> Forecast | None:
        """The twins', where the study has a plan and its controller chooses among a library's surfaces."""
        if self._forecast[0] is not self.evidence:
            wants = needs(self.config.controller) if self.setup.sites else None
            made = None
            if wants and wants.library and wants.listed_space:
                made = current_forecast(
                    self.setup, self.evidence, self.stored, self.ledger.twin_offsets_db, self._writes
                )
            self._forecast = self.evidence, made
        return self._forecast[1]

    @property
    def twin_offsets_db(self) -> Offsets:
        return self.ledger.twin_offsets_db or (self.forecast.offsets_db if self.forecast else None)

    @property
    def twins_are_trusted(self) -> bool:
        """They fit the counters, and have foretold each step."""
        fits = self.forecast is not None and len(self.forecast.weights) > 0
        return fits and have_earned_trust(trials(self.ledger.expectations, self.evidence))

    def settings(self, setting: Setting) -> CellSettings:
        """Each cell's under a setting."""
        offsets_db = self.twin_offsets_db if "twin_offsets" in setting else None
        if "twin_offsets" in setting and not offsets_db:
            raise InputError("this study's twins have proposed no offsets, so twin_offsets must be 0")
        return self.scope.settings(setting, offsets_db)

    @property
    def step_limit(self) -> StepLimit:
        config, losses_db = self.config, self.evidence.reference.path_losses_db or USUAL_LOSSES_DB
        most_db = config.earned_step_db if config.earned_step_db and self.twins_are_trusted else config.max_step_db
        return self.scope.step_limit(most_db, losses_db, self.twin_offsets_db)

    def driver(self, records: Sequence[Record]) -> Driver:
        evidence, names = self.evidence, sorted(filter(None, self.stored.cell_names))
        observations = [evidence.observation(record, period) for period, record in enumerate(records, 1)]
        for at, record in enumerate(records):
            if names and self.stored.has_counters(record.number):
                observations[at] = replace(observations[at], cells=StoredCells(names, record, self.stored.counters))
        changed = dict(zip(self.scope.seen, self.scope.changed, strict=True))
        cells = [Cell(name, self.setup.space.names if changed[name] else ()) for name in names]
        known = {"constraints": evidence.bounds, "cells": cells, "step_limit": self.step_limit}
        task, told = self.setup.task(observations, self.infers, **known)
        driver = self._new_driver(task, [seen.setting for seen in told])
        for observation in told:
            driver.tell(observation)
        return driver

    def _new_driver(self, task: Task, tried: list[Setting]) -> Driver:
        """Twins that fit poorly leave the task as it is without a plan, unless their offsets are in the history."""
        config, forecast = self.config, self.forecast or Forecast.silent("")
        if not len(forecast.weights) and all(each == without_scales(each) for each in tried):
            return Driver(config.controller, task, config.options)
        reach = _EARNED_REACH if self.twins_are_trusted else _FITTED_REACH if len(forecast.weights) else 1.0
        task = advised(task, forecast, tried, bool(self.scope.own_offsets_db.any()), reach)
        return ScaledDriver(config.controller, task, config.options)
