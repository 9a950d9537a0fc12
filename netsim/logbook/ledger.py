"""What a study's events add up to: its observations, its deployments and its recipe."""

from __future__ import annotations

import hashlib
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from controllers import Observation, Setting, Situation
from netsim.logbook.loop_state import LoopState
from netsim.logbook.tables import Event
from netsim.logbook.timeline import Deployment, in_force, parse_time, seconds

LEAST_VALUE = 1e-100
FROM_HISTOGRAM = "ue_fair_mean"
"""The signal in which a recipe passes on a histogram's fair mean."""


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
    """The reason, if the observation was withdrawn."""
    signals: dict[str, float] = field(default_factory=dict)
    at: str | None = None
    """When the measuring began, where that is known; `time` is when it was recorded."""
    scale: float = 1.0
    """The factor that converts `value` to the study's unit."""
    correction: float = 1.0
    """The factor that corrects for cells whose rows are missing."""
    blamed: bool = False
    """Whether its setting is taken to be the cause of the missing rows."""
    doubt: dict[str, Any] | None = None
    """While it is doubted: the `kind`, the `cause`, and the figures by which a later reading may bear it out."""
    settled: str | None = None
    """How a doubt ended."""

    @property
    def counted(self) -> float:
        """The value that counts. One so small that a ratio to it would overflow counts as 0."""
        return self.value * self.scale * self.correction if self.value >= LEAST_VALUE else 0.0

    def observation(self, period: int) -> Observation:
        signals = {name: x * (self.correction if name == FROM_HISTOGRAM else 1) for name, x in self.signals.items()}
        situation = Situation(period, self.context)
        return Observation(self.setting, self.counted, situation, readings=self.readings, signals=signals)


class Ledger:
    def __init__(self, events: Sequence[Event], start: Setting) -> None:
        self.start = start
        self.records: list[Record] = []
        self.shown = start
        """The setting last suggested or observed. The network cannot run one that nobody has been shown."""
        self.pending: dict[str, Any] | None = None
        """The suggestion made since the history last changed."""
        self.deployments: list[Deployment] = []
        """In the order of their times. With any, time decides the booking."""
        self.recipe: dict[str, Any] | None = None
        self.choices: dict[str, Any] | None = None
        """What the user has set of the recipe, if that has changed since the study began."""
        self.corrected: Record | None = None
        """The record that the last event withdrew."""
        self.twin_offsets_db: dict[str, float] | None = None
        """By cell. They stay from the first suggestion that uses them, since later settings are scales of them."""
        self.expectations: list[tuple[Setting, float]] = []
        """The gain that the twins expected of each setting when it was first suggested."""
        self.loop = LoopState()
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        details, self.corrected = event.details, None
        match event.kind:
            case "suggestion":
                self.pending, self.shown = details, details["setting"]
                self.twin_offsets_db = details.get("twin_offsets_db", self.twin_offsets_db)
                self.expectations += [(details["setting"], details["expected"])] if "expected" in details else []
            case "observation":
                self.records.append(Record(len(self.records) + 1, event.time, **details))
                self.pending, self.shown = None, details["setting"]
            case "withdrawal":
                self.corrected = self._amend(details["number"], withdrawn=details["reason"])
            case "amendment":
                self._amend(**details)
            case "deployment":
                self._deploy(details["at"], details["setting"])
                self.loop.pardon(details["setting"])
            case "loop":
                self.loop.apply(details)
                self.pending = None if details["action"] == "bar" else self.pending
            case "recipe":
                self.recipe, self.choices, self.pending = details["recipe"], details["choices"], None

    def _deploy(self, at: str, setting: Setting | None) -> None:
        """In the place of any at the same time. The list is made anew, so that a caller may keep the old one."""
        first = bisect_left(self.deployments, seconds(at), key=lambda each: seconds(each.at))
        last = first + any(seconds(each.at) == seconds(at) for each in self.deployments[first : first + 1])
        added = [Deployment(at, setting)] if setting else []
        self.deployments = self.deployments[:first] + added + self.deployments[last:]

    def _amend(self, number: int, **changes: Any) -> Record:
        self.records[number - 1], self.pending = replace(self.records[number - 1], **changes), None
        return self.records[number - 1]

    @property
    def revision(self) -> str:
        """Changes with all that decides a booking or a suggestion."""
        state = self.records, self.deployments, self.recipe, self.choices, self.shown
        return hashlib.sha256(ascii(state).encode()).hexdigest()[:16]

    @property
    def standing(self) -> list[Record]:
        """Not withdrawn, in the order of measuring. One without a time follows all that were recorded before it."""
        standing = [record for record in self.records if record.withdrawn is None]
        latest_s, places = -math.inf, {}
        for record in standing:
            places[record.number] = seconds(record.at) if record.at else latest_s
            latest_s = max(latest_s, places[record.number])
        return sorted(standing, key=lambda record: places[record.number])

    @property
    def trusted(self) -> list[Record]:
        return [record for record in self.standing if not record.doubt]

    def observations(self) -> list[Observation]:
        return as_observations(self.trusted)

    def setting_at(self, at: str | None = None) -> Setting:
        """By default now. Before the first deployment, it is what was last booked without one."""
        at = parse_time(at)
        if deployment := in_force(self.deployments, at):
            return deployment.setting
        first_s = seconds(self.deployments[0].at) if self.deployments else math.inf
        before = (each for each in self.standing[::-1] if seconds(each.at or each.time) <= min(seconds(at), first_s))
        return next((each.setting for each in before), self.start)


def as_observations(records: Sequence[Record]) -> list[Observation]:
    return [record.observation(period) for period, record in enumerate(records, 1)]
