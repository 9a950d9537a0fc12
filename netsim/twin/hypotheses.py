"""What the twins assume and no counter tells: their kinds, and the priors of the numbers that each one fits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from netsim.uplink.flows.solver import FlowPhysics

Numbers = dict[str, float]
Priors = dict[str, tuple[float, float]]
"""A mean and a deviation by name. A deviation of 0 holds the number fixed."""

_FILE_BITS = 800e3
"""The rates depend on it only through the time limit and the latency, which are fitted as rates."""
_MOST_PRBS = 275
PHYSICAL: Priors = {
    "log_prbs": (math.log(60), 0.8),
    "log_load": (0.0, 2.0),
    "loss_bias_db": (0.0, 1.0),
    "gap_db": (3.0, 2.5),  # it takes up the bias of the interference counter, and the gain of several antennas
    "log_efficiency": (math.log(0.85), 0.25),
    "top_sinr_db": (21.0, 2.0),  # where the highest MCS is reached
    "min_snr_db": (0.0, 5.0),
    "log_drop_bps": (math.log(20e3), 2.0),
    "log_burst_bps": (math.log(100e6), 1.5),  # a file's size over the latency
    "log_burstiness": (math.log(4), 1.2),  # over 1, since a point's mean couplings hide how its users differ
}
COUNTING: Priors = {
    "sinr_bias_db": (0.0, 4.0),
    "scatter": (0.4, 0.3),  # of the logarithm of one point's rates
    "kpi_order": (-0.5, 1.0),  # of a cell's mean rate: -1 for a volume over a time, and 1 for a mean of UEs' rates
    "grant_narrowing": (0.5, 0.7),  # 0 if a UE counts as short of power for the whole band, 1 if for its share
}


@dataclass(frozen=True)
class Kind:
    allocation: Literal["headroom", "equal", "min-snr"]
    by_transmission: bool
    """Whether path losses are counted with each transmission, which favours slow UEs, or once for each upload."""
    attenuated: bool
    """Whether the link curve starts from the attenuated Shannon bound of TR 36.942 A.2, or from a gap to the bound."""
    bursty: bool
    """Whether uploads meet interference that comes and goes, or its mean."""
    ues_per_slot: float
    takes_turns: bool = False
    """Whether a busy cell is shared in time, or by narrower grants."""

    @property
    def label(self) -> str:
        curve = "attenuated" if self.attenuated else "gap"
        scheduler = self.allocation + " in turns" * self.takes_turns
        return f"{scheduler}, {curve} curve, by {'transmission' if self.by_transmission else 'upload'}"

    def priors(self) -> Priors:
        curve = {"gap_db": (0.0, 2.5), "log_efficiency": (math.log(0.6), 0.25)}
        unused = {} if self.allocation == "min-snr" else {"min_snr_db": (0.0, 0.0)}
        unused |= {} if self.bursty else {"log_burstiness": (0.0, 0.0)}
        return PHYSICAL | COUNTING | (curve if self.attenuated else {}) | unused

    def physics(self, numbers: Numbers) -> FlowPhysics:
        efficiency = math.exp(numbers["log_efficiency"])
        return FlowPhysics(
            prbs=min(max(math.exp(numbers["log_prbs"]), 1), _MOST_PRBS),  # type: ignore[arg-type]  # whole once fitted
            allocation=self.allocation,
            min_snr_db=numbers["min_snr_db"],
            gap_db=numbers["gap_db"],
            efficiency=efficiency,
            max_efficiency=efficiency * math.log2(1 + 10 ** ((numbers["top_sinr_db"] - numbers["gap_db"]) / 10)),
            file_bits=_FILE_BITS,
            drop_after_s=_FILE_BITS / math.exp(numbers["log_drop_bps"]),
            latency_s=_FILE_BITS / math.exp(numbers["log_burst_bps"]),
            burstiness=self.bursty * math.exp(numbers["log_burstiness"]),
            ues_per_slot=self.ues_per_slot,
            takes_turns=self.takes_turns,
            tolerance=1e-3,
        )


KINDS = (
    Kind("min-snr", False, False, False, math.inf, True),
    Kind("min-snr", False, False, False, math.inf),
    Kind("headroom", False, False, False, math.inf),
    Kind("min-snr", False, True, True, math.inf),
    Kind("min-snr", True, True, True, 6),
    Kind("headroom", True, True, True, 6),
    Kind("equal", True, False, True, 6),
)
