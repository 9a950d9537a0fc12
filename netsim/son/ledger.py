"""What a study's events add up to: its observations, and the setting that the network is taken to run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from controllers import Observation, Setting, Situation
from netsim.errors import InputError
from netsim.son.store import Event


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
    """For counter files: their `files`, `digests`, time `window`, `kpi`, `samples`, `skipped` and `notes`."""
    key: str | None = None
    withdrawn: str | None = None
    """The reason, if it was."""


class Ledger:
    def __init__(self, events: Sequence[Event], start: Setting) -> None:
        self.records: list[Record] = []
        self.deployed = start
        """The setting last suggested or observed. The network cannot run one that nobody has been shown."""
        self.pending: dict[str, Any] | None = None
        """The suggestion made since the history last changed."""
        for event in events:
            self._apply(event)

    def _apply(self, event: Event) -> None:
        self.pending = event.details if event.kind == "suggestion" else None
        if event.kind == "observation":
            self.records.append(Record(len(self.records) + 1, event.time, **event.details))
        if event.kind == "withdrawal":
            index = event.details["number"] - 1
            self.records[index] = replace(self.records[index], withdrawn=event.details["reason"])
        else:
            self.deployed = event.details["setting"]

    @property
    def standing(self) -> list[Record]:
        return [record for record in self.records if record.withdrawn is None]

    def observations(self) -> list[Observation]:
        return [
            Observation(record.setting, record.value, Situation(period, record.context), readings=record.readings)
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
            shared = set(source.get("digests", ())) & set(record.source.get("digests", ()))
            if shared and _overlap(source["window"], record.source["window"]):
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


def _overlap(*windows: Sequence[float | None]) -> bool:
    latest_start = max(-math.inf if since is None else since for since, _ in windows)
    return latest_start < min(math.inf if until is None else until for _, until in windows)
