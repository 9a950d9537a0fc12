"""From observations to the pooled logarithms that the mixture takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controllers import gp
from controllers.interface import Constraint, Observation, Situation
from controllers.safe.mixture import Rows
from controllers.space import Array

MAX_DISTINCT_READINGS = 100

_OUTAGE_SHARE, _OUTAGE_SD = 0.01, 1.0
_KNOWN_SD_RANGE = (1e-3, 1e3)


class Evidence:
    """Observations with their rows of the grid. Contexts count from the first observation's, and by ratios above 1."""

    def __init__(self, observations: Sequence[Observation], rows: Rows) -> None:
        self._observations = observations
        self._names = sorted({name for seen in observations for name in seen.situation.context})
        stated = np.array([self._stated(seen.situation) for seen in observations])
        self._origin = stated[np.isfinite(stated).argmax(axis=0), np.arange(len(self._names))]
        self.contexts = self._centred(stated)
        self._sites = np.column_stack([rows, self.contexts])

    def context(self, situation: Situation) -> Array:
        """What a situation leaves unsaid is taken to be as at first."""
        return self._centred(np.array(self._stated(situation)))

    def objective(self, positive: bool) -> tuple[gp.Readings, Array, float]:
        """The readings, each observation's logarithm, and the unit: value = unit x exp(log) where `positive`.

        An objective that may be negative has no ratios, and is taken as it is: value = unit x log.
        """
        values = np.array([seen.value for seen in self._observations], float)
        known_sd = np.array([seen.noise_sd for seen in self._observations], float)
        unit = float(np.abs(values).max()) or 1.0
        if not positive:
            return self._pooled(values / unit, known_sd / unit), values / unit, unit
        # A reading of 0 says "far below the others", and no more.
        outage = values <= 0
        shares = np.where(outage, _OUTAGE_SHARE * values[~outage].min(initial=unit), values) / unit
        logs = np.log(shares)
        return self._pooled(logs, np.where(outage, _OUTAGE_SD, known_sd / unit / shares)), logs, unit

    def excess(self, constraint: Constraint) -> gp.Readings | None:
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

    def _pooled(self, logs: Array, known_sd: Array) -> gp.Readings:
        """Of a long history, the first pairing of setting and context stays, and the latest ones."""
        read = np.flatnonzero(np.isfinite(logs))
        sites = list(map(tuple, self._sites[read].tolist()))
        latest = {sites[0], *list(dict.fromkeys(reversed(sites)))[: MAX_DISTINCT_READINGS - 1]}
        kept = read[[site in latest for site in sites]]
        return gp.Readings.pool(self._sites[kept], logs[kept], np.clip(known_sd[kept], *_KNOWN_SD_RANGE) ** 2)
