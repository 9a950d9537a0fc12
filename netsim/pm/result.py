"""The samples of a KPI, and their means."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells.rates import floor
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean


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
    unit: str | None = None
    """Where the files state it, or a histogram's edges are known."""
    counts: int | None = None
    """A histogram's. Its `values` are then points spread over the bins."""
    decibels: bool = False

    @property
    def samples(self) -> int:
        return len(self.values) if self.counts is None else self.counts

    @property
    def zeros(self) -> int:
        return int(np.count_nonzero(self.values == 0))

    @property
    def mean(self) -> float:
        """The weighted arithmetic mean."""
        return float((self.values * (self.weights / self.weights.sum())).sum())

    @property
    def fair_mean(self) -> float:
        """The weighted power mean of order 1 - fairness, of values raised to `floor`."""
        if reason := self._without_fair_mean():
            raise InputError(reason)
        if self.fairness == 0 or not self.values.any():
            return self.mean
        is_binned = self.counts is not None and self.values.min() > 0  # its lowest bin has a floor of its own
        raised = self.values if is_binned else np.maximum(self.values, floor(self.values, self.weights, self.fairness))
        return float(fair_mean(raised, self.fairness, self.weights))

    def percentile(self, p: float) -> float:
        """The least value at or below which lies `p` per cent of the weight."""
        if not 0 <= p <= 100:
            raise InputError(f"a percentile must be from 0 to 100; got {p}")
        return float(np.percentile(self.values, p, weights=self.weights, method="inverted_cdf"))

    def summary(self) -> dict[str, Any]:
        """Plain data, in which decibels have None for their fair mean."""
        reason = self._without_fair_mean()
        summary = {name: getattr(self, name) for name in ("kpi", "fairness", "samples", "skipped", "zeros")}
        summary |= {"fair_mean": None if reason else self.fair_mean, "mean": self.mean, "unit": self.unit}
        return summary | {"notes": self.notes + [f"{reason}."] * bool(reason), "digests": self.digests}

    def _without_fair_mean(self) -> str:
        need = "a fair mean needs a quantity such as a bitrate, not decibels"
        if self.decibels:
            return f"{self.kpi} is in decibels; {need}"
        if negative := np.count_nonzero(self.values < 0):
            return (
                f"{self.kpi} is negative in {negative} of {self.samples} samples, down to {self.values.min():g}; {need}"
            )
        return ""
