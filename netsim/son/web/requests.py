"""What the routes take."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from netsim.pm import Selection


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Outlook(Body):
    """The network's state to expect, such as {"load": 6}."""

    context: dict[str, float] = {}


class Measurement(Outlook):
    """A period's result. A `key` counts once, and so does a value `after` a number of observations."""

    value: float
    setting: dict[str, float] | str | None = None
    readings: dict[str, float] = {}
    signals: dict[str, float | None] = {}
    key: str | None = None
    at: str | None = None
    after: int | None = Field(default=None, ge=0)


class GoLive(Body):
    """By default the pending suggestion, now."""

    setting: dict[str, float] | str | None = None
    at: str | None = None
    dry_run: bool = False


class Approval(Body):
    """By default the pending suggestion."""

    setting: dict[str, float] | str | None = None


class Export(Body):
    """By default in the format of the study's dump."""

    format: str | None = None


class Cancellation(Body):
    """The time of the deployment to take back."""

    at: str
    dry_run: bool = False


class RecipeChange(Body):
    """What is not given stays. `edges` has a line for each histogram, such as `L1M.PHR1=0,4,8`."""

    kpi: str | None = None
    weight: str | None = None
    edges: str | None = None

    def changes(self) -> dict[str, Any]:
        edges = {"edges": Rows(edges=self.edges.strip().splitlines()).selection().edges} if self.edges else {}
        return self.model_dump(include={"kpi", "weight"}, exclude_none=True) | edges


class Confirmation(Body):
    scale: float = 1.0


class Withdrawal(Body):
    reason: str = ""


class Rows(BaseModel):
    """The flags that choose and read rows, and the file's name for the history."""

    model_config = ConfigDict(extra="forbid")
    name: str = Field(default="upload", max_length=200, pattern=r"^[^./\\:\x00-\x1f][^/\\:\x00-\x1f]*$")
    cell: list[str] = Field(default=[])
    since: str | None = None
    until: str | None = None
    weight: str | None = None
    cell_column: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    period: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    sheet: list[str] | None = None
    edges: list[str] | None = None
    where: list[str] = Field(default=[])
    encoding: str | None = None

    def selection(self) -> Selection:
        return Selection(tuple(self.cell), **self.model_dump(include=Rows.model_fields.keys() - {"name", "cell"}))


class Upload(Rows):
    """The flags of `netsim son observe`."""

    kpi: str | None = None
    setting: str | None = None
    reading: list[str] = Field(default=[])
    context: list[str] = Field(default=[])
    signal: list[str] = Field(default=[])
    key: str | None = None
    at: str | None = None
    dry_run: bool = False
    shown: str | None = None


class Question(BaseModel):
    """The flags of `netsim son status`."""

    model_config = ConfigDict(extra="forbid")
    at: str | None = None
    context: list[str] = []
