"""What a user submits as an observation, and the checks on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controllers import Setting
from netsim.common.errors import InputError, did_you_mean
from netsim.logbook.ledger import LEAST_VALUE
from netsim.scenario.signals import SIGNALS, known
from netsim.son.definition.config import StudyConfig

if TYPE_CHECKING:
    from netsim.pm import Selection

Numbers = Mapping[str, float | str]
"""By name, a number or an expression over the counter files."""

MAX_NAMES = 20
MAX_VALUE = 1e100


@dataclass(frozen=True, kw_only=True)
class Submission:
    """What the user says of an observation. What is None was not stated."""

    value: float | None = None
    files: Sequence[str | Path] = ()
    kpi: str | None = None
    selection: Selection | None = None
    setting: Setting | None = None
    readings: Numbers = field(default_factory=dict)
    context: Numbers = field(default_factory=dict)
    signals: Numbers = field(default_factory=dict)
    key: str | None = None
    at: str | None = None
    after: int | None = None
    shown: Setting | None = None
    """What the console suggested as the files came. It may have gone live without being marked."""
    unattended: bool = False
    """Files of nothing but gaps are then a doubted reading of 0, and no error."""

    def check(self, config: StudyConfig) -> None:
        if (self.value is None) == (not self.files) or (self.kpi and not self.files):
            raise InputError("an observation is either --value V, or counter files")
        if self.value is not None:
            checked_value(self.value)
        constrained = constrained_names(config)
        for name in self.readings.keys() - set(constrained):
            hint = did_you_mean(name, constrained) if constrained else "it has none"
            raise InputError(f"the study has no constraint on {name!r}; {hint}")
        for name in self.signals.keys() - SIGNALS.keys():
            raise InputError(f"there is no signal {name!r}; {did_you_mean(name, SIGNALS)}")
        for name in () if self.files else texts(self.constrained(config) | dict(self.context) | dict(self.signals)):
            flags = "--reading, --context or --signal"
            raise InputError(f"{name} needs a number, as in {flags} '{name}=0.5', or counter files")

    def constrained(self, config: StudyConfig) -> dict[str, float | str]:
        """A constraint's name is its own expression, unless the observation says otherwise."""
        return {name: name for name in constrained_names(config)} | dict(self.readings)

    def stated(self) -> dict[str, Any]:
        """The `readings`, `context` and `signals` that were given as numbers."""
        signals = known(_numbers(self.signals))
        for name, number in signals.items():
            if SIGNALS[name] == (0, 1) and number > 1:
                raise InputError(f"the signal {name} is a share from 0 to 1; got {number:g}. Divide per cent by 100")
        readings = checked_numbers(_numbers(self.readings), "reading")
        return {"readings": readings, "context": checked_numbers(_numbers(self.context), "context"), "signals": signals}


def constrained_names(config: StudyConfig) -> list[str]:
    return [bound.name for bound in config.bounds]


def texts(given: Numbers) -> dict[str, str]:
    return {name: each for name, each in given.items() if isinstance(each, str)}


def _numbers(given: Numbers) -> dict[str, float]:
    return {name: each for name, each in given.items() if not isinstance(each, str)}


def checked_value(value: float) -> float:
    if not 0 <= value <= MAX_VALUE:
        raise InputError(f"the value must be a finite number from 0 to {MAX_VALUE:g}; got {value}")
    if 0 < value < LEAST_VALUE:
        raise InputError(f"the value must be 0, or at least {LEAST_VALUE:g}; got {value}")
    return float(value)


def checked_numbers(numbers: Mapping[str, float], what: str) -> dict[str, float]:
    if len(numbers) > MAX_NAMES:
        raise InputError(f"a {what} may have at most {MAX_NAMES} names")
    for name, number in numbers.items():
        if isinstance(number, str) or not abs(number) <= MAX_VALUE:
            raise InputError(f"the {what} {name} must be a finite number; got {number}")
    return {name: float(number) for name, number in numbers.items()}
