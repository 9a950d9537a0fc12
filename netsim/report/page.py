"""One page layout for every report: headline facts, then panels of figures and tables."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from matplotlib.figure import Figure

from netsim.common.version import __version__
from netsim.report.pictures import picture
from netsim.report.tables import laid_out


@dataclass(frozen=True)
class Panel:
    """A phone gets a narrow redrawing of `figure`, and folds the last columns of a wide `table` under the first."""

    title: str
    caption: str
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    wide: bool = False
    chart: Markup | None = None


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
        environment.filters |= {"picture": picture, "laid_out": laid_out}
        return environment.get_template("page.html").render(page=self, version=__version__)
