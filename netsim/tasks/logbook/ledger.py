"""What a study's events add up to: its observations, and the setting that the network is taken to run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from controllers import Observation, Setting, Situation
from netsim.common.errors import InputError
from netsim.tasks.logbook.store import Event


@dataclass(frozen=True)
class Record:
    """One observation as stored. Numbers count from 1, and a withdrawn one keeps its number."""

    number: int
    time: str
    setting: Setting
    value: float
    readings: dict[str, float] = field(default_factory=dict)
    context: dict[str, float] = field(default_factory=dict)
    source: dict[str, Any] = field(default_factory=dict)
    """For counter files: their `files`, `digests`, time `window`, `kpi`, `weight`, `cells`, counts and `notes`."""
    key: str | None = None
    withdrawn: str | None = None
    """The reason, if it was."""
    signals: dict[str, float] = field(default_factory=dict)


class Ledger:
    def __init__(self, events: Sequence[Event], start: Setting) -> None:
        self.records: list[Record] = []
        self.deployed = start
        """The setting last suggested or observed. The network cannot run one that nobody has been shown."""
        self.pending: dict[str, Any] | None = None
        """The suggestion made since the history last changed."""
        self._corrected: Record | None = None
        for event in events:
            self._apply(event)

    def _apply(self, event: Event) -> None:
        self.pending = event.details if event.kind == "suggestion" else None
        if event.kind == "observation":
            self.records.append(Record(len(self.records) + 1, event.time, **event.details))
        if event.kind == "withdrawal":
            index = event.details["number"] - 1
            self.records[index] = replace(self.records[index], withdrawn=event.details["reason"])
            self._corrected = self.records[index]
        else:
            self.deployed, self._corrected = event.details["setting"], None

    def setting_for(self, source: dict[str, Any]) -> Setting:
        """Where an observation that states no setting belongs. A correction goes where the withdrawn one was."""
        digests = set(source.get("digests", ()))
        same_files = (record for record in reversed(self.records) if _shares_time(record, digests, source))
        corrected = next(same_files, None if digests else self._corrected)
        return corrected.setting if corrected else self.deployed

    @property
    def standing(self) -> list[Record]:
        return [record for record in self.records if record.withdrawn is None]

    def observations(self) -> list[Observation]:
        return [
            Observation(
                record.setting,
                record.value,
                Situation(period, record.context),
                readings=record.readings,
                signals=record.signals,
            )
            for period, record in enumerate(self.standing, 1)
        ]

    def repeat_of(self, details: dict[str, Any]) -> Record | None:
        """The record that a new observation merely repeats; raises where it clashes with one.

        A setting or a key that is None in `details` was not stated.
        """
        for record in self.records:
            if details["key"] is not None and record.key == details["key"]:
                return _same(record, details, f"the key {record.key!r}")
        source = details["source"]
        for record in self.standing:
            if _shares_time(record, set(source.get("digests", ())), source):
                return _same(record, details, "one of these files, for the same time,")
        return None


def _same(record: Record, details: dict[str, Any], what: str) -> Record:
    alike = math.isclose(record.value, details["value"], rel_tol=1e-9) and details["setting"] in (None, record.setting)
    if not alike or set(record.source.get("digests", ())) != set(details["source"].get("digests", ())):
        raise InputError(
            f"{what} is already in observation {record.number}, with another value, setting or set of files; "
            "nothing was recorded. To correct that observation, withdraw it first"
        )
    return record


def _shares_time(record: Record, digests: set[str], source: dict[str, Any]) -> bool:
    return bool(digests & set(record.source.get("digests", ()))) and _overlap(source["window"], record.source["window"])


def _overlap(*windows: Sequence[float | None]) -> bool:
    latest_start = max(-math.inf if since is None else since for since, _ in windows)
    return latest_start < min(math.inf if until is None else until for _, until in windows)
