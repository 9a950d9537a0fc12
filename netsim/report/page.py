"""One page layout for every report: headline facts, then panels of figures and tables."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from netsim.common.version import __version__

_MAX_TABLE_ROWS = 500


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    wide: bool = False


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    facts: dict[str, str]
    panels: list[Panel]
    scenario_toml: str = ""

    def html(self) -> str:
        """A page that needs no other file and runs no script; all text is escaped."""
        environment = Environment(loader=PackageLoader("netsim.report"), autoescape=True)
        environment.filters |= {"data_uri": _data_uri, "cell": _cell}
        return environment.get_template("page.html").render(page=self, version=__version__, max_rows=_MAX_TABLE_ROWS)


def _data_uri(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=140)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
