"""What a study answers with. `dataclasses.asdict` gives the JSON of each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from controllers import Prediction, Reason, Setting
from netsim.tasks.logbook.ledger import Record


@dataclass(frozen=True)
class Suggestion:
    period: int
    setting: Setting
    reason: Reason
    config: dict[str, dict[str, Any]]
    """The setting in the spelling of `rrc`, `srsran` and `ns3`."""
    context: dict[str, float]


@dataclass(frozen=True)
class Receipt:
    """Once this is returned, the observation is on disk."""

    observation: Record
    repeated: bool
    """It was there already, and has not been counted again."""
    notes: list[str]


@dataclass(frozen=True)
class Estimate:
    """A setting's expected value in the readings' unit, where the controller has a model and data."""

    setting: Setting
    prediction: Prediction | None


@dataclass(frozen=True)
class Status:
    controller: str
    fairness: float
    constraints: list[str]
    observations: int
    """How many stand; `history` also holds the withdrawn ones."""
    history: list[Record]
    start: Estimate
    recommendation: Estimate
    gain: float | None
    """The recommendation's expected value over the start's, minus 1; the controller's own figure where it has one."""
    stop: bool
    at: Estimate | None
    reason: str = ""
    """The controller's explanation of what it would do next, where it gives one."""

    @property
    def stalled(self) -> bool:
        """The controller cannot move safely; `reason` says what would help."""
        return self.reason.startswith("Stalled:")
