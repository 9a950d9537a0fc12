"""Cells' names, and the two tables that go round the ring: their settings, and their counters by period."""

from netsim.cells.counters import CounterTable
from netsim.cells.settings import CellSettings

__all__ = ["CellSettings", "CounterTable"]
