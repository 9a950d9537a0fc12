"""The uplink slot by slot: fading, scheduling, link adaptation, HARQ and queues.

A *seat* is a cell's place for an active UE, and a *grant* is one seat's transmission in one slot. Powers are per PRB
and relative to Pcmax. Received powers are relative to the noise on one PRB of one antenna. Times count slots.
"""

from netsim.uplink.slots.model import SlotModel

__all__ = ["SlotModel"]
