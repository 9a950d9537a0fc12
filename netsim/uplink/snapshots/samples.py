"""What each active UE sent and got in some snapshots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.snapshots.physics import Floats, Ints


@dataclass(frozen=True)
class Samples:
    """One entry by (snapshot, cell, slot). Slots without a UE hold -1 in `ue` and 0 elsewhere."""

    ue: Ints
    prb_start: Floats
    prbs: Floats
    power: Floats
    """Per PRB, as a share of Pcmax."""
    interference: Floats
    """The mean on the UE's PRBs, over noise."""
    sinr: Floats
    rate_bps: Floats
    max_power_dbm: float

    def values(self) -> NDArray:
        active = self.ue >= 0
        return np.stack([self.rate_bps[active], self.sinr[active]])

    def columns(self) -> dict[str, NDArray]:
        active = self.ue >= 0
        total_power = np.minimum(self.power[active].astype(float) * self.prbs[active], 1)
        return {
            "cell": np.nonzero(active)[1],
            "ue": self.ue[active],
            "prb_start": self.prb_start[active].astype(np.int16),
            "prbs": self.prbs[active].astype(np.int16),
            "tx_power_dbm": (self.max_power_dbm + 10 * np.log10(total_power)).astype(np.float32),
            "sinr_db": 10 * np.log10(self.sinr[active]),
            "rate_bps": self.rate_bps[active],
        }
