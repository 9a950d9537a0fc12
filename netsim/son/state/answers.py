"""What a study answers with. `dataclasses.asdict` gives the JSON of each."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from controllers import Prediction, Reason, Setting
from netsim.logbook.ledger import Record
from netsim.logbook.timeline import Deployment


@dataclass(frozen=True)
class Suggestion:
    period: int
    setting: Setting
    reason: Reason
    config: dict[str, dict[str, Any]]
    """The setting in the spelling of `rrc`, `srsran` and `ns3`."""
    context: dict[str, float]
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Doubt:
    """An observation that is stored, and does not count until it is confirmed, withdrawn or borne out."""

    number: int
    kind: str
    """`unit`, `kpi`, `cells`, `hours`, `clock` or `value`."""
    cause: str
    command: str
    """What most likely settles it; `alternative` settles it the other way."""
    alternative: str
    scale: float = 1.0
    """The factor that would undo a change of unit."""


@dataclass(frozen=True)
class Receipt:
    """Once this is returned, the observation is on disk."""

    observation: Record | None
    """None only after a step whose rows all straddle a change of setting."""
    repeated: bool
    """It was there already, and has not been counted again."""
    notes: list[str]
    observations: list[Record] = field(default_factory=list)
    """All that were recorded or added to; `observation` is the last."""
    doubts: list[Doubt] = field(default_factory=list)
    """Of those."""
    recipe: list[str] = field(default_factory=list)
    """The recipe in words, if these files proposed it."""


@dataclass(frozen=True)
class Step:
    receipt: Receipt
    suggestion: Suggestion


@dataclass(frozen=True)
class Deployed:
    deployment: Deployment
    repeated: bool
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
    """How many stand, doubted or not; `history` also holds the withdrawn ones."""
    history: list[Record]
    start: Estimate
    recommendation: Estimate
    gain: float | None
    """The recommendation's expected value over the start's, minus 1; the controller's own figure where it has one."""
    stop: bool
    at: Estimate | None
    reason: str = ""
    """The controller's explanation of what it would do next, where it gives one."""
    doubts: list[Doubt] = field(default_factory=list)
    objective: str = ""
    """What the gain and the expected values are of, in words."""
    warnings: list[str] = field(default_factory=list)
    recipe: dict[str, Any] | None = None
    deployments: list[Deployment] = field(default_factory=list)
    running: Setting | None = None
    """What is in force now, where deployments say so."""
    pending: Setting | None = None
    """What has been suggested since the history last changed."""

    @property
    def stalled(self) -> bool:
        """The controller cannot move safely; `reason` says what would help."""
        return self.reason.startswith("Stalled:")
