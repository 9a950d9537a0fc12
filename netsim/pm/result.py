"""The samples of a KPI, and their means."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean

FLOOR_SHARE = 1e-3


@dataclass(frozen=True)
class Rows:
    """One file's chosen rows: a value and a weight for each, NaN for a gap."""

    values: NDArray[np.float64]
    weights: NDArray[np.float64]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class KpiResult:
    """Finite `values` in the files' own unit, with positive `weights`. `digests` has a SHA-256 for each file used."""

    kpi: str
    fairness: float
    values: NDArray[np.float64] = field(repr=False)
    weights: NDArray[np.float64] = field(repr=False)
    skipped: int
    digests: list[str]
    notes: list[str]

    @property
    def samples(self) -> int:
        return len(self.values)

    @property
    def zeros(self) -> int:
        return int(np.count_nonzero(self.values == 0))

    @property
    def mean(self) -> float:
        """The weighted arithmetic mean."""
        return _mean(self.values, self.weights)

    @property
    def fair_mean(self) -> float:
        """The weighted power mean of order 1 - fairness, of values raised to `floor`."""
        if negative := np.count_nonzero(self.values < 0):
            raise InputError(
                f"{self.kpi} is negative in {negative} of {self.samples} samples, down to {self.values.min():g}; "
                "a fair mean needs a quantity such as a bitrate, not decibels"
            )
        if self.fairness == 0 or not self.values.any():
            return self.mean
        raised = np.maximum(self.values, floor(self.values, self.weights, self.fairness))
        return float(fair_mean(raised, self.fairness, self.weights))

    def percentile(self, p: float) -> float:
        """The least value at or below which lies `p` per cent of the weight."""
        if not 0 <= p <= 100:
            raise InputError(f"a percentile must be from 0 to 100; got {p}")
        return float(np.percentile(self.values, p, weights=self.weights, method="inverted_cdf"))

    def summary(self) -> dict[str, Any]:
        names = ("kpi", "fairness", "samples", "skipped", "zeros", "fair_mean", "mean", "notes", "digests")
        return {name: getattr(self, name) for name in names}


def floor(values: NDArray[np.float64], weights: NDArray[np.float64], fairness: float) -> float:
    """What lower values count as at fairness >= 1, where one zero would zero the mean.

    The floor scales with the unit and never rises when a value falls, so neither does the fair mean. It must hold for
    small values too: were it for zeros alone, a cell just above zero would gain by failing.
    """
    return FLOOR_SHARE * _mean(values, weights) if fairness >= 1 and values.min() >= 0 else -np.inf


def _mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> float:
    return float((values * (weights / weights.sum())).sum())
