"""An open study: its ledger, kept in step with what is written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from netsim.engine.driver import Driver
from netsim.logbook.ledger import Ledger, Record, as_observations
from netsim.logbook.seals import understood
from netsim.logbook.tables import Transaction
from netsim.son.state.cell_views import StoredCells
from netsim.son.state.setup import Setup


class OpenStudy:
    """`stored`, and so a controller, can be used only while the transaction lasts; the ledger at any time."""

    def __init__(self, setup: Setup, stored: Transaction) -> None:
        self.setup, self.config, self.stored = setup, setup.config, stored
        with understood("an event"):
            self.ledger = Ledger(stored.events(), setup.config.start)

    def add(self, kind: str, /, **details: Any) -> None:
        self.ledger.apply(self.stored.add(kind, details))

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
    def cell_names(self) -> list[str]:
        """In alphabetical order, so that it does not depend on the order in which files came."""
        return sorted(filter(None, self.stored.cell_names))

    def driver(self, records: Sequence[Record]) -> Driver:
        names, observations = self.cell_names, as_observations(records)
        for at, record in enumerate(records):
            if names and self.stored.has_counters(record.number):
                observations[at] = replace(observations[at], cells=StoredCells(names, record, self.stored.counters))
        return self.setup.driver(observations, self.infers, names)
