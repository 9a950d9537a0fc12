"""What the readings say by themselves. These rules hold whatever the model or its library makes of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from controllers.safe.evidence import Rows
from controllers.space import Array

MOST_FAULTS = 3
"""After so many settings have clearly failed, no new one is tried."""
FAULT_MEMORY = 90
"""In readings: after so many, exploring may begin again."""
_ROBUST_SD = 1.05  # of a reading, over the median step between two of them


class Record:
    """`logs` are the readings' logarithms, less the start's expected one, and `rows` their settings."""

    def __init__(self, rows: Rows, logs: Array, start: int, floor: float) -> None:
        self.shares = np.exp(logs - _references(logs, np.flatnonzero(rows == start)))
        """Each reading over what the start read about then."""
        by_row = {row: self.shares[rows == row] for row in dict.fromkeys(rows.tolist())}
        steps = np.concatenate([np.abs(np.diff(logs[rows == row])) for row in by_row])
        # The lower median, so that one bad day does not pass for noise.
        scatter = min(_ROBUST_SD * np.sort(steps)[(len(steps) - 1) // 2], 0.15) if len(steps) else 0.0
        self.typical = {row: _upper_median(shares) for row, shares in by_row.items()} | {start: 1.0}
        self.failed = [row for row, share in self.typical.items() if share < floor * np.exp(-scatter)]
        """Never deployed again. Without noise, these are all that read under the floor."""
        recent = set(rows[-FAULT_MEMORY:].tolist())
        self.faults = [row for row in self.failed if self.typical[row] < floor * np.exp(-2 * scatter) and row in recent]
        self.good = [row for row in self.typical if row not in self.failed]

    def shadowed(self, inputs: Array, rows: Rows) -> NDArray[np.bool_]:
        """Which rows may lie beyond a cliff: those about as near to a fault as to any good setting, or nearer."""
        if not self.faults:
            return np.zeros(len(rows), bool)
        faulty, good = (distances(inputs, rows, np.array(some)).min(axis=1) for some in (self.faults, self.good))
        return np.asarray(faulty < good * (0.5 + 0.5 * len(self.faults)) + 1e-9)


def distances(inputs: Array, rows: Rows, others: Rows) -> Array:
    return np.asarray(np.linalg.norm(inputs[rows, None] - inputs[others], axis=2).round(9))


def _references(logs: Array, starts: Rows) -> Array:
    """For each reading, the middle one of the start's three nearest. Of two it is the higher: bad days read low."""
    if not len(starts):
        return np.zeros(len(logs))
    nearest = np.argsort(np.abs(np.arange(len(logs))[:, None] - starts), axis=1, kind="stable")[:, :3]
    return np.asarray(np.sort(logs[starts[nearest]], axis=1)[:, nearest.shape[1] // 2])


def _upper_median(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2])
