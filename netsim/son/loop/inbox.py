"""The loop's intake of counter files, which survives a kill between collecting and booking."""

from __future__ import annotations

import statistics
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

from netsim.common.errors import InputError
from netsim.logbook.store import StorageError
from netsim.logbook.timeline import hours_between
from netsim.son.intake.submission import Submission
from netsim.son.state.answers import Receipt
from netsim.son.state.loop_status import UNREADABLE
from netsim.son.state.open_study import OpenStudy

if TYPE_CHECKING:
    from netsim.son.loop.port import LoopedStudy as Study

_ARRIVALS = 8


@dataclass
class Inbox:
    files: list[str] = field(default_factory=list)
    """Collected and not yet booked."""
    arrivals: list[str] = field(default_factory=list)
    """The latest passes that booked new rows."""

    @classmethod
    def of(cls, study: OpenStudy) -> Inbox:
        return cls(list(study.ledger.loop.collected), study.ledger.loop.arrivals[-_ARRIVALS:])

    def add(self, study: Study, files: list[str], come_again: bool) -> None:
        """Files that the connector gives only once are noted in the study before they are booked."""
        self.files = list(dict.fromkeys([*self.files, *files]))
        if files and not come_again:
            self._keep(study, None)

    def _keep(self, study: Study, arrival: str | None) -> None:
        with study._open(write=True) as opened:
            if arrival or self.files != opened.ledger.loop.collected:
                opened.add("loop", action="inbox", files=self.files, arrival=arrival)

    @property
    def delivery_h(self) -> float:
        """The usual time between two arrivals."""
        return statistics.median([hours_between(*pair) for pair in pairwise(self.arrivals)] or [0.0])

    def book(self, study: Study, now: str) -> tuple[list[int], list[str]]:
        """The observations that gained rows, and what a person should look at."""
        receipts, problems = _booked(study, self.files)
        numbers = sorted({each.number for receipt in receipts if not receipt.repeated for each in receipt.observations})
        doubts = {each.number: each for receipt in receipts for each in receipt.doubts if each.kind in UNREADABLE}
        problems += [
            f"Observation {n} is doubted. {each.cause} To settle it: {each.command}" for n, each in doubts.items()
        ]
        self.files, self.arrivals = [], self.arrivals + [now] * bool(numbers)
        self._keep(study, now if numbers else None)
        return numbers, problems


def _booked(study: Study, files: list[str]) -> tuple[list[Receipt], list[str]]:
    """One bad file must not keep the others from the guard, so a refused batch is halved."""
    try:
        return [study._observe(Submission(files=list(files), unattended=True), dry_run=False)], []
    except StorageError:
        raise
    except (InputError, OSError) as error:
        if len(files) == 1:
            return [], [f"{files[0]} was not booked: {error}"]
    first, second = _booked(study, files[: len(files) // 2]), _booked(study, files[len(files) // 2 :])
    return first[0] + second[0], first[1] + second[1]
