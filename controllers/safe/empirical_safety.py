"""What the readings say by themselves. These rules hold whatever the model or its library makes of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controllers.safe.training_data import Rows
from controllers.space import Array

MOST_FAULTS = 3
"""After so many clear dips, no new setting is tried."""
FAULT_MEMORY = 90
"""In readings: after so many, exploring may begin again."""
_EXACT, _MOST_SCATTER, _OUTLIER_LOG = 0.003, 0.15, 0.3  # in the logarithm
_CLEAR_SDS, _BANNING_SDS = 2.0, 3.0  # of a stated noise, by which a reading differs from the start
_SAME_DIRECTION = 0.55  # the cosine of an angle


class EmpiricalSafety:
    """`logs` are the readings' logarithms, less the start's expected one, and `rows` their settings.

    `stated_sds` is the noise of each logarithm, or NaN where none is stated. The model's `noise_sd` serves there.
    """

    def __init__(self, rows: Rows, logs: Array, stated_sds: Array, start: int, floor: float, noise_sd: float) -> None:
        own = {row: rows == row for row in dict.fromkeys(rows.tolist())}
        steps = np.concatenate([np.abs(np.diff(logs[read])) for read in own.values()])
        # The model's noise excuses a low reading only where repeats show that there is any.
        scatter = min(noise_sd, _MOST_SCATTER) if len(steps) and np.median(steps) > _EXACT else 0.0
        sds, stated = np.where(np.isnan(stated_sds), scatter, stated_sds), np.nan_to_num(stated_sds)
        weights = np.maximum(sds, _EXACT) ** -2
        shares = np.exp(logs - _references(logs, weights, np.flatnonzero(rows == start)))
        typical = {row: _upper_median(shares[read], weights[read]) for row, read in own.items()} | {start: 1.0}
        self.clear_share = {row: _towards_one(typical[row], stated[read].min()) for row, read in own.items()}
        """What each setting has read over the start, less what its stated noise may explain."""

        def is_under(row: int, margin_sds: float) -> bool:
            clear = np.exp(-_BANNING_SDS * stated[own[row]].min())
            return bool(typical[row] < min(floor * np.exp(-margin_sds * sds[own[row]].min()), clear))

        self.failed = [row for row in own if row != start and is_under(row, 1)]
        """Not to be used. Without noise, these are all that read under the floor."""
        recent = set(rows[-FAULT_MEMORY:].tolist())
        self.faults = [row for row in self.failed if is_under(row, 2) and row in recent]
        self.frozen = sum(own[row].sum() for row in self.faults) >= MOST_FAULTS
        self.doubtful = [row for row in self.faults if scatter > 0 and not self.frozen and own[row].sum() == 1]
        """Faults that may have been bad days, and can be read again: days do differ, and a dip can be afforded."""
        excused = typical[rows[-1]] >= floor and shares[-1] >= floor * np.exp(-2 * sds[-1])
        low = shares[-1] < min(floor, np.exp(-_CLEAR_SDS * stated[-1]))
        self.dipped = bool(rows[-1] != start and low and not excused)
        """The last reading calls for a fall-back: it is under the floor, and no noise or good record excuses it."""
        self.good = [row for row in typical if row not in self.failed]
        exact = np.where(np.isnan(stated_sds), len(steps) > 1 and steps.max() <= _EXACT, stated <= _EXACT)
        self.confirmed = [start, *(row for row, read in own.items() if read.sum() > 1 or exact[read].any())]
        """The start, and the settings that do not rest on a single noisy reading."""

    def beyond_fault(self, inputs: Array, rows: Rows) -> NDArray[np.bool_]:
        """Which rows may lie beyond a cliff: those about as near to a fault as to any good setting, or nearer."""
        if not self.faults:
            return np.zeros(len(rows), bool)
        faulty, good = (distances(inputs, rows, np.array(some)).min(axis=1) for some in (self.faults, self.good))
        return np.asarray(faulty < good * (0.5 + 0.5 * len(self.faults)) + 1e-9)


def beyond_harm(inputs: Array, harmful: Sequence[int], good: Sequence[int], start: int) -> NDArray[np.bool_]:
    """For the whole grid, the harmful settings and all that lie as far or further in the direction of one.

    A direction counts from the nearest harmless setting on the start's side. The start itself is never barred.
    """
    barred, from_start = np.zeros(len(inputs), bool), np.linalg.norm(inputs - inputs[start], axis=1)
    for row in set(harmful) - {start}:
        before = [start, *(each for each in good if each not in harmful and from_start[each] < from_start[row])]
        moves = inputs - inputs[before[distances(inputs, np.array([row]), np.array(before)).argmin()]]
        lengths, along = np.linalg.norm(moves, axis=1), moves @ moves[row]
        barred |= along >= lengths[row] * np.maximum(lengths[row], _SAME_DIRECTION * lengths) - 1e-9
    barred[start] = False
    return barred


def distances(inputs: Array, rows: Rows, others: Rows) -> Array:
    return np.asarray(np.linalg.norm(inputs[rows, None] - inputs[others], axis=2).round(9))


def _references(logs: Array, weights: Array, starts: Rows) -> Array:
    """For each reading, the mean of the start's nearest without outliers; of two far apart, that is the higher."""
    if not len(starts):
        return np.zeros(len(logs))
    nearest = starts[np.argsort(np.abs(np.arange(len(logs))[:, None] - starts), axis=1, kind="stable")[:, :5]]
    middle = np.sort(logs[nearest], axis=1)[:, [nearest.shape[1] // 2]]
    usual = np.abs(logs[nearest] - middle) < _OUTLIER_LOG
    return np.asarray(np.average(logs[nearest], axis=1, weights=weights[nearest] * usual))


def _upper_median(values: Array, weights: Array) -> float:
    """Of two readings that are equally precise, the higher: the other may have been a bad day."""
    order = values.argsort()
    running = weights[order].cumsum()
    return float(values[order][np.searchsorted(running, 0.5001 * running[-1])])


def _towards_one(share: float, sd: float) -> float:
    return float(np.clip(1, share * np.exp(-_CLEAR_SDS * sd), share * np.exp(min(_CLEAR_SDS * sd, 50))))
