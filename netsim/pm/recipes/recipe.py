"""What to read from counter files, as a study stores it."""

from __future__ import annotations

import re
from dataclasses import fields
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator

from netsim.pm.terms.given_edges import GivenEdges, by_counter, edges_for, parsed_edges
from netsim.pm.terms.selection import Selection

Quantity = Literal["cell-mean", "ue"]
"""A cell's mean rate, which hides its slow UEs; or UEs' own rates, a histogram of them, or a fair mean over them."""

_PERCENTILE = re.compile(r"p(\d\d?(?:\.\d+)?)\((.+)\)")


class Recipe(BaseModel):
    """Signals and context are expressions by name. `p10(...)` around one takes a percentile in place of the mean."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kpi: str
    quantity: Quantity = "cell-mean"
    weight: str | None = None
    unit: str | None = None
    edges: GivenEdges = ()
    """By counter. A plain list is of the KPI if it is a histogram, and else of `histogram`. Rates are in `unit`."""
    cells: tuple[str, ...] = ()
    cell_column: str | None = None
    time_column: str | tuple[str, ...] | None = None
    date_order: str | None = None
    period: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    sheet: str | tuple[str, ...] | None = None
    where: tuple[str, ...] = ()
    encoding: str | None = None
    signals: dict[str, str] = {}
    context: dict[str, str] = {}
    histogram: str | None = None
    """A counter of UEs' rates beside a cell mean."""
    transmissions: str | None = None
    """What the signals that are means over transmissions are weighted by."""
    volume: str | None = None
    """The uplink's traffic, by which a period is compared with others of the same load."""
    preset: str | None = None
    caveats: tuple[str, ...] = ()

    @field_validator("edges", mode="before")
    @classmethod
    def _parsed_edges(cls, given: Any) -> GivenEdges:
        return parsed_edges(given)

    def rate_edges(self) -> tuple[float, ...]:
        """Those that the user gave for the histogram of rates."""
        return edges_for(self.edges, self.kpi) or edges_for(self.edges, self.histogram or "", or_plain=True)

    def selection(self, **window: Any) -> Selection:
        """The reading options, to which `since` and `until` may be added."""
        own = {each.name: getattr(self, each.name, None) for each in fields(Selection)}
        return Selection(**{name: value for name, value in own.items() if value} | window)

    def expressions(self) -> tuple[list[str], list[str]]:
        """Those that the files must hold, and those that they may."""
        required = _distinct(self.kpi, self.weight, *(percentile_of(text)[1] for text in self.context.values()))
        signals = [percentile_of(text)[1] for text in self.signals.values()]
        optional = _distinct(*signals, self.histogram, self.transmissions, self.volume, *by_counter(self.edges))
        return required, [text for text in optional if text not in required]


def percentile_of(text: str) -> tuple[float | None, str]:
    """`p10(x)` as 10 and `x`; anything else as None and itself."""
    match = _PERCENTILE.fullmatch(text.strip())
    return (float(match[1]), match[2]) if match else (None, text)


def _distinct(*texts: str | None) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
