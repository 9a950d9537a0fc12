"""Figures and self-contained pages, for netsim's own reports and for scripts."""

from netsim.report import figures
from netsim.report.page import Page, Panel

__all__ = ["Page", "Panel", "figures"]
