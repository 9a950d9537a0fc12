"""Mean rates under file traffic, from a fixed point of the cells' loads.

point        a place from which uploads come: one UE, or many that stand together
pair         a cell, and another that hears some of its points
congestion   ln(1 + x), where x / (1 + x) is the share of the cell that is busy; x uploads compete with a new one
level        the steady noise plus interference on a PRB that would give the rates of the one that comes and goes
"""

from netsim.uplink.flows.model import FlowModel

__all__ = ["FlowModel"]
