"""Counter files, read and written: 3GPP PM XML, vendor exports and testbed traces. Reading does not import pandas."""

from netsim.pm.read import kpi
from netsim.pm.result import KpiResult
from netsim.pm.terms.selection import Selection

__all__ = ["KpiResult", "Selection", "kpi"]
