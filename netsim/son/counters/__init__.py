"""A KPI from a network's counter files: 3GPP PM XML, vendor exports and testbed traces. It does not import pandas."""

from netsim.son.counters.read import kpi
from netsim.son.counters.result import KpiResult
from netsim.son.counters.selection import Selection

__all__ = ["KpiResult", "Selection", "kpi"]
