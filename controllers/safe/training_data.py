"""From observations to the logarithms that the mixture takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Constraint, Observation, Situation
from controllers.space import Array

Rows = NDArray[np.intp]

RECENT, POOLED = 24, 24
"""Of a long history, the latest readings stay as they are, and earlier ones are pooled by setting and context."""
_OUTAGE_SHARE = 0.01
_KNOWN_SD_RANGE = (1e-3, 1e3)
_OUTLIER_LOG = 0.35  # from a pool's median, in the logarithm


@dataclass(frozen=True, eq=False)
class LogTargets:
    """One entry for each reading or pool of them. Its noise variance is `known_variance` + `share` x a reading's."""

    rows: Rows
    periods: Array
    contexts: Array
    logs: Array
    known_variance: Array
    share: Array


def usual_sd(stated_sds: Array) -> float:
    """The noise of a whole period, which is what the next reading will have; NaN unless readings state theirs."""
    stated = stated_sds[np.isfinite(stated_sds)][-RECENT:]
    return float(np.quantile(stated, 0.5, method="lower")) if len(stated) else np.nan


class TrainingData:
    """Observations with their rows of the grid. Contexts count from the first observation's, and by ratios above 1."""

    def __init__(self, observations: Sequence[Observation], rows: Rows) -> None:
        self._observations, self.rows = observations, rows
        self._names = sorted({name for seen in observations for name in seen.situation.context})
        stated = np.array([self._stated(seen.situation) for seen in observations])
        self._origin = stated[np.isfinite(stated).argmax(axis=0), np.arange(len(self._names))]
        self.contexts = self._centred(stated)
        self.periods = np.array([seen.situation.period for seen in observations], float)

    def context(self, situation: Situation) -> Array:
        """What a situation leaves unsaid is taken to be as at first."""
        return self._centred(np.array(self._stated(situation)))

    def objective(self, positive: bool) -> tuple[LogTargets, Array, float]:
        """The readings, each observation's logarithm, and the unit: value = unit x exp(log) where `positive`.

        An objective that may be negative has no ratios, and is taken as it is: value = unit x log.
        """
        values = np.array([seen.value for seen in self._observations], float)
        known_sd = np.array([seen.noise_sd for seen in self._observations], float)
        unit = float(np.abs(values).max()) or 1.0
        if not positive:
            return self._pooled(values / unit, known_sd / unit), values / unit, unit
        # A reading of 0 says "far below the others", and no more.
        shares = np.where(values <= 0, _OUTAGE_SHARE * values[values > 0].min(initial=unit), values) / unit
        logs = np.log(np.maximum(shares, 1e-30))
        return self._pooled(logs, known_sd / unit / np.exp(logs)), logs, unit

    def stated_sds(self, positive: bool) -> Array:
        """Each reading's own noise as a share of the objective; NaN where it states none, or is an outage."""
        values = np.array([seen.value for seen in self._observations], float)
        known_sd = np.array([seen.noise_sd for seen in self._observations], float)
        scale = np.where(values > 0, values, np.nan) if positive else abs(values[0]) or 1.0
        return np.asarray(np.clip(known_sd / scale, *_KNOWN_SD_RANGE))

    def shares(self, constraint: Constraint, start: int, stated_sds: Array) -> LogTargets:
        """The logarithms of a relative constraint's readings, and a 1 for the start if it has no reading.

        Their noise is unknown, but it grows with that of the objective's reading, as in a part of a period.
        """
        values = np.array([seen.readings.get(constraint.name, np.nan) for seen in self._observations], float)
        factors = np.nan_to_num(stated_sds / usual_sd(stated_sds), nan=1).clip(1) ** 2
        if not np.isfinite(values[self.rows == start]).any():
            anchor = Observation({}, 1.0, self._observations[0].situation, readings={constraint.name: 1.0})
            anchored = TrainingData([anchor, *self._observations], np.r_[start, self.rows])
            return anchored.shares(constraint, start, np.r_[np.nan, stated_sds])
        read = self._pooled(np.log(np.maximum(values, _OUTAGE_SHARE)), np.full(len(values), np.nan))
        recent = factors[np.isfinite(values)][-RECENT:]
        return replace(read, share=read.share * np.r_[np.ones(len(read.share) - len(recent)), recent])

    def excess(self, constraint: Constraint) -> LogTargets | None:
        """How far the readings of a constrained quantity lie above its bound, as log ratios where that is positive."""
        values = np.array([seen.readings.get(constraint.name, np.nan) for seen in self._observations], float)
        if not np.isfinite(values).any():
            return None
        if constraint.bound > 0:
            excess = np.log(np.maximum(values / constraint.bound, _OUTAGE_SHARE))
        else:
            excess = values - constraint.bound
            excess /= max(-constraint.bound, np.abs(excess[np.isfinite(excess)]).max()) or 1.0
        return self._pooled(excess, np.full(len(values), np.nan))

    def _stated(self, situation: Situation) -> list[float]:
        return [np.arcsinh(situation.context.get(name, np.nan)) for name in self._names]

    def _centred(self, stated: Array) -> Array:
        return np.asarray(np.nan_to_num(stated - self._origin, posinf=0, neginf=0))

    def _pooled(self, logs: Array, known_sd: Array) -> LogTargets:
        read = np.flatnonzero(np.isfinite(logs))
        groups = [*self._pools(read[:-RECENT], logs), *read[-RECENT:, None]]
        firsts, variance = np.array([group[0] for group in groups]), np.clip(known_sd, *_KNOWN_SD_RANGE) ** 2
        periods, means, known_variance = np.array(
            [[part[g].mean() for g in groups] for part in (self.periods, logs, variance)]
        )
        share = 1 / np.array([len(group) for group in groups])
        noises = np.nan_to_num(known_variance) * share, np.isnan(known_variance) * share
        return LogTargets(self.rows[firsts], periods, self.contexts[firsts], means, *noises)

    def _pools(self, early: Rows, logs: Array) -> list[Rows]:
        """The first pairing of setting and context and the latest ones, each without its gross outliers."""
        sites: dict[tuple[float, ...], list[int]] = {}
        for index in early.tolist():
            sites.setdefault((self.rows[index], *self.contexts[index].tolist()), []).append(index)
        first, *others = [*sites.values()] or [[]]
        pools = [np.array(pool) for pool in (first, *sorted(others, key=max)[1 - POOLED :]) if pool]
        return [pool[np.abs(logs[pool] - np.sort(logs[pool])[len(pool) // 2]) < _OUTLIER_LOG] for pool in pools]
