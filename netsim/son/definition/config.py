"""The part of a study's set-up that people choose."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from controllers import Constraint, Setting
from netsim.cells import CellSettings
from netsim.cells.patterns import matching
from netsim.scenario.constraints import parse_constraint
from netsim.son.definition.window import WINDOW

MAX_STEP_DB = 4.0
"""Two of NR's steps of P0, and just enough for a step of alpha with the P0 that makes up for it."""
EARNED_STEP_DB = 8.0
P5_SHARE, CELL_SHARE = 0.8, 0.5

Share = Annotated[float, Field(ge=0, le=1)]


class StudyConfig(BaseModel):
    """A field that an older study lacks takes its default."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="constants")

    start: Setting
    controller: str
    options: dict[str, Any]
    fairness: float = Field(ge=0)
    constraints: list[str] = Field(max_length=20)
    standard: Literal["nr", "lte"]
    alpha: tuple[float, float]
    p0_dbm: tuple[float, float]
    shipped_library: bool
    seed: int = Field(ge=0, lt=2**63)
    version: str
    choices: dict[str, Any] | None = None
    """The recipe's fields that the user has set, and `objective`. A study that began in format 1 has none."""
    timezone: str | None = None
    """The IANA name of the zone in which times without an offset are given."""
    settings: list[tuple[str, float, float]] | None = None
    """Each cell's name, and its alpha and P0 at the start."""
    frozen: list[str] = []
    frozen_notes: dict[str, str] = {}
    """The cells that the source of the settings froze, each with the reason."""
    without_alpha: list[str] = []
    """The cells that are tuned in P0 alone."""
    pilot: list[str] = []
    neighbours: list[str] | None = None
    """Names or patterns, as the two above. None says that they are unknown."""
    max_step_db: float = Field(default=MAX_STEP_DB, gt=0)
    earned_step_db: float | None = None
    """In its place once twins have foretold every step; only where the user has set no limit."""
    p5_share: Share = P5_SHARE
    cell_share: Share = CELL_SHARE
    cell_shares: dict[str, Share] = Field(default={}, max_length=1000)
    window: str = WINDOW

    @cached_property
    def own_settings(self) -> CellSettings | None:
        if not self.settings:
            return None
        names, alpha, p0_dbm = zip(*self.settings, strict=True)
        has_alpha = ~_among(names, self.without_alpha) if self.without_alpha else None
        return CellSettings(names, np.array(alpha), np.array(p0_dbm), has_alpha)

    @cached_property
    def bounds(self) -> tuple[Constraint, ...]:
        return tuple(parse_constraint(text, relative=True) for text in self.constraints)

    def is_frozen(self, names: Sequence[str]) -> NDArray[np.bool_]:
        return matching(self.frozen, names) | _among(names, self.frozen_notes)

    def movable(self, names: Sequence[str]) -> NDArray[np.bool_]:
        """Which of these cells the study may change."""
        return ~self.is_frozen(names) & (matching(self.pilot, names) if self.pilot else True)


def source_notes(config: StudyConfig) -> list[str]:
    """Which cells the source of the settings keeps from being tuned in full, and why."""
    groups: dict[str, list[str]] = {}
    for name, note in config.frozen_notes.items():
        groups.setdefault(f"Frozen ({note})", []).append(name)
    if lacking := [name for name in config.without_alpha if name not in config.frozen_notes]:
        groups["Tuned in P0 alone, since they have no alpha"] = lacking
    return [
        f"{title}: {', '.join(names[:5])}{f' and {len(names) - 5:,} more' * (len(names) > 5)}."
        for title, names in groups.items()
    ]


def _among(names: Sequence[str], chosen: Iterable[str]) -> NDArray[np.bool_]:
    return np.fromiter(map(set(chosen).__contains__, names), bool, len(names))
