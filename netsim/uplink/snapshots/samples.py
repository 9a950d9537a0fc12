"""What each active UE sent and got in some snapshots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from netsim.scenario.schema import Uplink
from netsim.uplink.snapshots.physics import Float32s, Ints


@dataclass(frozen=True)
class Samples:
    """One entry by (snapshot, cell, grant). Grants without a UE hold -1 in `ue` and 0 elsewhere."""

    ue: Ints
    prb_start: Float32s
    prbs: Float32s
    requested_power: Float32s
    """What the formula asks per PRB, as a share of Pcmax. The UE sends that on all its PRBs, or else Pcmax in all."""
    interference: Float32s
    """The mean on the UE's PRBs, over noise."""
    sinr: Float32s
    rate_bps: Float32s
    coupling_loss_db: NDArray
    """By UE, for the whole network."""
    noise_dbm: NDArray
    """By cell."""
    config: Uplink

    def values(self) -> NDArray:
        active = self.ue >= 0
        return np.stack([self.rate_bps[active], self.sinr[active]])

    def columns(self) -> dict[str, NDArray]:
        """After the bitrate comes the link budget, in which received power, noise and interference are per PRB."""
        active = self.ue >= 0
        cell = np.nonzero(active)[1]
        noise_dbm = self.noise_dbm[cell].astype(np.float32)
        prbs, rate_bps, loss_db = self.prbs[active], self.rate_bps[active], self.coupling_loss_db[self.ue[active]]
        headroom_db = -10 * np.log10(self.requested_power[active].astype(float) * prbs)
        tx_power_dbm = self.config.max_power_dbm - np.maximum(headroom_db, 0)
        return {
            "cell": cell,
            "ue": self.ue[active],
            "prb_start": self.prb_start[active].astype(np.int16),
            "prbs": prbs.astype(np.int16),
            "tx_power_dbm": tx_power_dbm.astype(np.float32),
            "sinr_db": 10 * np.log10(self.sinr[active]),
            "rate_bps": rate_bps,
            "coupling_loss_db": loss_db.astype(np.float32),
            "headroom_db": headroom_db.astype(np.float32),
            "rx_power_dbm": (tx_power_dbm - 10 * np.log10(prbs) - loss_db).astype(np.float32),
            "noise_dbm": noise_dbm,
            "interference_dbm": noise_dbm + 10 * np.log10(1 + self.interference[active]),
            "energy_nj_per_bit": 10 ** (tx_power_dbm / 10 + 6) / rate_bps,
        }


class LazySamples:
    """Samples that are worked out when first needed, so that the snapshots of a large network share the cores."""

    def __init__(self, evaluate: Callable[[], Samples]) -> None:
        self._evaluate = evaluate
        self._samples: Samples | None = None

    def samples(self) -> Samples:
        if self._samples is None:
            self._samples = self._evaluate()
            del self._evaluate  # it holds every UE's power
        return self._samples

    def values(self) -> NDArray:
        return self.samples().values()

    def columns(self) -> dict[str, NDArray]:
        return self.samples().columns()


def evaluated(batches: Sequence[Samples | LazySamples]) -> list[Samples]:
    def samples(batch: Samples | LazySamples) -> Samples:
        return batch.samples() if isinstance(batch, LazySamples) else batch

    if len(batches) < 2 or not isinstance(batches[0], LazySamples):
        return list(map(samples, batches))
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        return list(pool.map(samples, batches))
