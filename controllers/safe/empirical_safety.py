"""What the readings say by themselves. These rules hold whatever the model or its library makes of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from controllers.safe.training_data import Rows
from controllers.space import Array

MOST_FAULTS = 3
"""After so many clear dips, no new setting is tried."""
FAULT_MEMORY = 90
"""In readings: after so many, exploring may begin again."""
_EXACT, _MOST_SCATTER, _OUTLIER_LOG = 0.003, 0.15, 0.3  # in the logarithm


class EmpiricalSafety:
    """`logs` are the readings' logarithms, less the start's expected one, and `rows` their settings."""

    def __init__(self, rows: Rows, logs: Array, start: int, floor: float, noise_sd: float) -> None:
        self.shares = np.exp(logs - _references(logs, np.flatnonzero(rows == start)))
        """Each reading over what the start read about then."""
        by_row = {row: self.shares[rows == row] for row in dict.fromkeys(rows.tolist())}
        steps = np.concatenate([np.abs(np.diff(logs[rows == row])) for row in by_row])
        # The model's noise excuses a low reading only where repeats show that there is any.
        scatter = min(noise_sd, _MOST_SCATTER) if len(steps) and np.median(steps) > _EXACT else 0.0
        self.typical = {row: _upper_median(shares) for row, shares in by_row.items()} | {start: 1.0}
        self.failed = [row for row, share in self.typical.items() if share < floor * np.exp(-scatter)]
        """Not to be used. Without noise, these are all that read under the floor."""
        recent = set(rows[-FAULT_MEMORY:].tolist())
        self.faults = [row for row in self.failed if self.typical[row] < floor * np.exp(-2 * scatter) and row in recent]
        self.frozen = sum(len(by_row[row]) for row in self.faults) >= MOST_FAULTS
        retry = scatter > 0 and not self.frozen
        self.doubtful = [row for row in self.faults if retry and len(by_row[row]) == 1]
        """Faults that may have been bad days, and can be read again: days do differ, and a dip can be afforded."""
        excused = self.typical[rows[-1]] >= floor and self.shares[-1] >= floor * np.exp(-2 * scatter)
        self.dipped = bool(rows[-1] != start and self.shares[-1] < floor and not excused)
        """The last reading calls for a fall-back: only a setting with a good record is forgiven what noise explains."""
        self.good = [row for row in self.typical if row not in self.failed]

    def beyond_fault(self, inputs: Array, rows: Rows) -> NDArray[np.bool_]:
        """Which rows may lie beyond a cliff: those about as near to a fault as to any good setting, or nearer."""
        if not self.faults:
            return np.zeros(len(rows), bool)
        faulty, good = (distances(inputs, rows, np.array(some)).min(axis=1) for some in (self.faults, self.good))
        return np.asarray(faulty < good * (0.5 + 0.5 * len(self.faults)) + 1e-9)


def distances(inputs: Array, rows: Rows, others: Rows) -> Array:
    return np.asarray(np.linalg.norm(inputs[rows, None] - inputs[others], axis=2).round(9))


def _references(logs: Array, starts: Rows) -> Array:
    """For each reading, the mean of the start's nearest without outliers; of two far apart, that is the lower."""
    if not len(starts):
        return np.zeros(len(logs))
    nearest = np.argsort(np.abs(np.arange(len(logs))[:, None] - starts), axis=1, kind="stable")[:, :5]
    read = np.sort(logs[starts[nearest]], axis=1)
    return np.asarray(read.mean(axis=1, where=np.abs(read - read[:, [read.shape[1] // 2]]) < _OUTLIER_LOG))


def _upper_median(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2])
