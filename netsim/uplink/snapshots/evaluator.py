"""A network with its link budget: it draws snapshots, and evaluates them at given powers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.radio import Network
from netsim.radio.far import SparseGains
from netsim.scenario.schema import Uplink
from netsim.uplink import budget
from netsim.uplink.snapshots import draws, one_setting
from netsim.uplink.snapshots.draws import Snapshots
from netsim.uplink.snapshots.far import FarLinks, far_links_of
from netsim.uplink.snapshots.physics import Float32s, Links, RateCurve
from netsim.uplink.snapshots.samples import Samples


class SnapshotEvaluator:
    """What power control, the check of the mean field and the sweep build on."""

    def __init__(self, network: Network, config: Uplink) -> None:
        self.network = network
        self.config = config
        self.noise_dbm = budget.cell_noise_dbm(network, config)
        self.links, self.far = _links(network, config)
        self._members = np.argsort(network.serving_cell, kind="stable").astype(np.int32)

    def draw(self, load: int | NDArray, count: int, rng: np.random.Generator) -> Snapshots:
        """`count` snapshots with `load` active UEs in each cell that has as many. `load` may be by cell."""
        return draws.draw(self._members, self.network.ues_per_cell, load, count, rng)

    def power(self, alpha: float | NDArray, p0_dbm: float | NDArray) -> Float32s:
        """What the formula asks of each UE per PRB, as a share of Pcmax. Arguments are numbers, or one a UE."""
        loss_db = self.network.coupling_loss_db
        per_ue = np.zeros_like(loss_db)
        power: Float32s = one_setting.power_per_prb(per_ue + alpha, per_ue + self.target_over_pcmax_db(p0_dbm), loss_db)
        return power

    def evaluate(self, power: Float32s, drawn: Snapshots) -> Samples:
        """Schedule and receive these snapshots with this `power` asked of the UEs."""
        values = one_setting.evaluate(self.links, power, drawn.active, drawn.offsets, drawn.counts, self.far)
        fields = dict(zip(one_setting.FIELDS, values, strict=True))
        loss_db = self.network.coupling_loss_db
        return Samples(
            ue=drawn.active, **fields, coupling_loss_db=loss_db, noise_dbm=self.noise_dbm, config=self.config
        )

    def target_over_pcmax_db(self, p0_dbm: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(p0_dbm, float) + 10 * np.log10(2**self.config.numerology) - self.config.max_power_dbm


def from_db(level_db: NDArray) -> Float32s:
    return np.asarray(np.exp(level_db * (np.log(10) / 10)), np.float32)


def _min_prb_limit(snr_db: NDArray, config: Uplink) -> Float32s:
    """Over how many PRBs each UE may spread Pcmax, given its SNR with all of it in one."""
    if config.allocation == "min-snr":
        return np.clip(np.floor(10 ** ((snr_db - config.min_snr_db) / 10)), 1, config.prbs).astype(np.float32)
    return np.full(len(snr_db), config.prbs if config.allocation == "equal" else 1, np.float32)


def _links(network: Network, config: Uplink) -> tuple[Links, FarLinks | None]:
    gains, noise_dbm = network.gains, budget.noise_dbm(config)
    serving_noise_dbm = budget.cell_noise_dbm(network, config)[network.serving_cell]
    snr_db = config.max_power_dbm - serving_noise_dbm - network.coupling_loss_db
    min_prb_limit = _min_prb_limit(snr_db, config)
    row, column = np.divmod(network.serving_beam, gains.beam_columns)
    if isinstance(gains, SparseGains):
        far = far_links_of(network, config.prbs)
        factors, cell = np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.int32)
    else:
        far, column, factors, cell = None, gains.beam_rows + column, budget.factors_over_rise(network), gains.cell
    links = Links(
        factors=factors,
        cell=np.ascontiguousarray(cell, np.int32),
        row=row.astype(np.int32),
        column=column.astype(np.int32),
        snr=from_db(snr_db),
        min_prb_limit=min_prb_limit,
        snr_per_gain=float(10 ** ((config.max_power_dbm - noise_dbm) / 10)),
        prbs=config.prbs,
        curve=RateCurve(
            prb_hz=budget.prb_hz(config),
            inverse_gap=10 ** (-config.gap_db / 10),
            efficiency=float(config.efficiency),
            max_bps_per_hz=float(config.max_bps_per_hz or np.inf),
        ),
        spreads_power=bool((min_prb_limit > 1).any()),
    )
    return links, far
