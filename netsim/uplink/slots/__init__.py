"""The uplink slot by slot: fading, scheduling, link adaptation, HARQ and queues.

    UE context     what a cell keeps about one active UE; `context_id` is its place in the cell
    grant          one UE's transmission in one slot, on adjacent PRBs
    IPN            interference plus noise on a PRB: `antenna_ipn` before the combiner, `combined_ipn` after it
    CSI            the SINR that a cell has measured for a UE, which the scheduler learns after a delay
    OLLA           outer-loop link adaptation, which steers the BLER to its target
    TB, TBS        a transport block, and its size in bits
    TPC            the commands of closed-loop power control
    near, far      a near cell's interference fades and passes through the receive beam; a far cell's adds to the noise
    trace          one realisation of fast fading, which many links share

Transmit powers are relative to Pcmax, and received powers to the noise on one PRB of one antenna. All are linear unless
the name ends in `_db` or `_dbm`. Times count slots.
"""

from netsim.uplink.slots.model import SlotModel

__all__ = ["SlotModel"]
