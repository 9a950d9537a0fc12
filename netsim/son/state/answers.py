"""What a study answers with. `as_json` gives the JSON of each."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from controllers import Prediction, Reason, Setting
from netsim.logbook.ledger import Record
from netsim.logbook.loop_state import PATIENCE_H
from netsim.logbook.timeline import Deployment
from netsim.son.definition.window import WINDOW

if TYPE_CHECKING:
    import pandas as pd

CellRows = Annotated[list[dict[str, Any]], Field(serialization_alias="cells")]


class _HasCells:
    """The rows are plain data, so that `dataclasses.asdict` of an answer stays fit for `json.dumps`."""

    if TYPE_CHECKING:
        cell_rows: list[dict[str, Any]]

    @property
    def cells(self) -> pd.DataFrame | None:
        """`cell_rows` as a table; None while the study knows no cell."""
        import pandas as pd

        return pd.DataFrame(self.cell_rows) if self.cell_rows else None


def as_json(answer: Any) -> dict[str, Any]:
    return asdict(answer, dict_factory=lambda pairs: {"cells" if name == "cell_rows" else name: x for name, x in pairs})


@dataclass(frozen=True)
class Suggestion(_HasCells):
    """`cells` is the whole table of settings to deploy."""

    period: int
    setting: Setting
    """The setting of the median cell."""
    reason: Reason
    config: dict[str, dict[str, Any]]
    """The setting in the spelling of `rrc`, `srsran` and `ns3`."""
    context: dict[str, float]
    warnings: list[str] = field(default_factory=list)
    cell_rows: CellRows = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Doubt:
    """An observation that looks wrong. It is stored, but does not count until it is confirmed or later data bear it
    out."""

    number: int
    kind: str
    """`unit`, `kpi`, `cells`, `hours`, `clock` or `value`."""
    cause: str
    command: str
    """The command that most likely settles the doubt. `alternative` settles it the other way."""
    alternative: str
    scale: float = 1.0
    """The factor that would undo a change of unit."""


@dataclass(frozen=True)
class Receipt:
    """Once this is returned, the observation is on disk."""

    observation: Record | None
    """The stored observation. It is None only if all rows of a step straddle a change of setting."""
    repeated: bool
    """Whether the study had it already, in which case it was not counted again."""
    notes: list[str]
    observations: list[Record] = field(default_factory=list)
    """All observations that were recorded or gained rows; `observation` is the last."""
    doubts: list[Doubt] = field(default_factory=list)
    """The doubts about those observations."""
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
class Tick:
    """What one pass of the loop did."""

    outcome: str
    """`quiet`, `proposal`, `change`, `rollback` or `attention`. Restoring the start is a rollback."""
    at: str
    reason: str
    setting: Setting | None = None
    """What was written or proposed; otherwise what is in force."""
    cells_written: int = 0
    booked: list[int] = field(default_factory=list)
    """The observations that gained rows."""
    attention: list[str] = field(default_factory=list)
    """What a person should look at, also beside a change or a rollback."""
    left_alone: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class LoopStatus:
    window: str = WINDOW
    automatic: bool = False
    paused: bool = False
    connector: str | None = None
    approved: Setting | None = None
    restoring: bool = False
    left_alone: list[str] = field(default_factory=list)
    """The cells that someone else has changed."""
    periods: list[dict[str, Any]] = field(default_factory=list)
    """The latest periods that the guard checked. Each has its time `at`, its `change` from the start with a 90%
    interval from `low` to `high`, and its `silent` cells."""
    audit: list[dict[str, Any]] = field(default_factory=list)
    """Every action's `at`, `action`, `setting` and `reason`, the oldest first."""
    proposed: Setting | None = None
    barred: list[Setting] = field(default_factory=list)
    """The settings that were rolled back. They are written again only after approval."""
    patience_h: float = PATIENCE_H


@dataclass(frozen=True)
class Estimate(_HasCells):
    """A setting's expected value in the readings' unit, where the controller has a model and data.

    `cells` is its whole table of settings.
    """

    setting: Setting
    prediction: Prediction | None
    cell_rows: CellRows = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Status(_HasCells):
    """The state of a study.

    `cells` has each cell's `change` under the setting `compared`, with its 90% interval from `low` to `high`. The worst
    cell comes first.
    """

    controller: str
    fairness: float
    constraints: list[str]
    observations: int
    """The number of observations that have not been withdrawn. `history` also holds the withdrawn ones."""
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
    gain_low: float | None = None
    gain_high: float | None = None
    """`gain_low` to `gain_high` is the central 90% interval of `gain`."""
    compared: Setting | None = None
    """The setting that `cells` compares with the start. It is the recommendation or, while that is still the start, the
    setting last tried."""
    cell_rows: CellRows = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list)
    """What would narrow the intervals, and what the figures do not cover."""
    changes: dict[int, float] = field(default_factory=dict)
    """Each observation's objective relative to the start's, like for like, by its number: 0.05 is 5% better."""
    loop: LoopStatus = field(default_factory=LoopStatus)

    @property
    def stalled(self) -> bool:
        """The controller cannot move safely; `reason` says what would help."""
        return self.reason.startswith("Stalled:")
