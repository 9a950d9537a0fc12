"""The tables of a scenario that make its network."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from netsim.scenario.section import Section

Share = Annotated[float, Field(ge=0, le=1)]


class Layout(Section):
    """Where sites and UEs stand."""

    rings: int = Field(default=1, ge=0, le=20)
    """Of three-cell sites around the centre: 0, 1 and 2 give 3, 21 and 57 cells."""
    isd_m: float = Field(default=200, ge=50, le=5000)
    """Between sites; at least 70 in UMa and Case 1."""
    ues: int = Field(default=2100, ge=1, le=1_000_000)
    """In the whole network."""
    indoor_share: Share = 0.8
    """The probability that a UE is indoors."""
    bs_height_m: float | None = Field(default=None, ge=2, le=150)
    """By default 10 in UMi, 25 in UMa and 32 in Case 1."""
    wrap_around: bool = True
    """Links reach a site's nearest copy."""
    sites: str | None = None
    """A planning sheet, in place of the hexagonal grid."""
    gains: str | None = None
    """Coupling gains from elsewhere, in place of the layout and the radio model."""
    links: int = Field(default=180, ge=0, le=10_000)
    """How many of each UE's strongest links are kept; 0 keeps all. Others count at full power, or as a mean field."""

    handover_margin_db: float = Field(default=0, ge=0, le=10)
    """A UE attaches to any of the cells within so much of its best."""

    @property
    def cells(self) -> int:
        return 3 * (1 + 3 * self.rings * (self.rings + 1))


class Radio(Section):
    """Propagation after TR 38.901, or TR 36.814's Case 1."""

    model: Literal["umi", "uma", "case1"] = "umi"
    """UMi is the street canyon."""
    carrier_ghz: float = Field(default=3.5, ge=0.5, le=100)
    """Of all cells."""
    penetration: Literal["legacy", "low", "high", "mixed"] = "legacy"
    """The model of walls; `legacy` is meant for under 6 GHz."""
    high_loss_share: Share = 0.5
    """Of buildings, under `mixed`."""
    shadowing: bool = True
    """Log-normal."""


class Antenna(Section):
    """A cell's panel, at half-wavelength spacing, and its grid of beams."""

    rows: int = Field(default=4, ge=1, le=32)
    """Of elements."""
    columns: int = Field(default=8, ge=1, le=32)
    """Of elements."""
    beam_rows: int = Field(default=4, ge=1, le=16)
    """Of beams."""
    beam_columns: int = Field(default=8, ge=1, le=16)
    """For cells without beams, set all four counts to 1."""
    tilt_deg: float = Field(default=0, ge=-30, le=30)
    """Electrical downtilt of the middle of the grid of beams."""
    pattern: Literal["panel", "sector-3d", "sector-2d"] = "panel"
    """TR 38.901's panel, or TR 36.814's sector antenna, which needs all four counts at 1."""
