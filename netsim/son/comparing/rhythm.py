"""How the whole network's log rate follows its load, the hour and the weekday under the start.

It is a Bayesian linear regression on the network's mean in each hour. Each day has an effect of its own, which lasts
into the next, and whose size is learnt. So the prediction is unsure of an hour or a weekend that it has never seen, and
of the level itself while there are few days.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from controllers.space import Array
from netsim.son.comparing.series import WHOLE_DAY, Ints

PERSISTENCE = 0.5
"""The correlation of one day's effect with the next's. Real cells' good and bad spells last some days."""
_DAY_SDS = np.geomspace(0.004, 0.4, 17)
_DAY_SD_SPREAD = 0.6  # of its logarithm: real clusters vary by 1 to 12% over days
_LEVEL_SD, _LOAD_SD, _WEEKDAY_SD = 10.0, 1.0, 0.01
_HOUR_SD, _WEEKEND_SD = {True: 0.03, False: 0.3}, {True: 0.04, False: 0.12}
"""By whether the load is known, which leaves little for the clock to explain."""


@dataclass(frozen=True, eq=False)
class Rhythm:
    coefficients: Array
    covariance: Array
    day_sd: float

    @property
    def load_slope(self) -> float:
        return float(self.coefficients[1:3].sum())

    def variance(self, mean_features: Array) -> float:
        """Of the prediction for some periods, from the mean of their features."""
        return float(mean_features @ self.covariance @ mean_features)


def features(load: Array, hour: Ints, weekday: Ints) -> Array:
    """A row for each period: a constant, the load in two forms, the weekend, each weekday and each hour.

    `load` is a logarithm. Rates fall ever faster as cells fill up, which the second form allows for.
    """
    return np.column_stack(
        [
            np.ones(len(load)),
            load,
            np.expm1(load),
            weekday >= 5,
            weekday[:, None] == np.arange(7),
            hour[:, None] == np.arange(WHOLE_DAY),
        ]
    )


def fitted(periods: Array, day: Ints, means: Array, variances: Array, usual_day_sd: float) -> Rhythm:
    """`periods` has the features of the `means`, which have these `variances` about their day's level."""
    loaded, days = bool(periods[:, 1].any()), np.unique(day)
    sds = [
        _LEVEL_SD,
        *[_LOAD_SD if loaded else 1e-6] * 2,
        _WEEKEND_SD[loaded],
        *[_WEEKDAY_SD] * 7,
        *[_HOUR_SD[loaded]] * WHOLE_DAY,
    ]
    design, size = np.column_stack([periods, day[:, None] == days]), len(sds)
    gram, pull = design.T @ (design / variances[:, None]), design.T @ (means / variances)
    lasting = PERSISTENCE ** np.abs(days[:, None] - days).astype(float)
    priors = np.array([block_diag(np.diag(np.square(sds)), sd**2 * lasting) for sd in _DAY_SDS])
    covariances = np.linalg.inv(np.linalg.inv(priors) + gram)
    centres = covariances @ pull
    evidence = 0.5 * (centres @ pull + np.linalg.slogdet(covariances)[1] - np.linalg.slogdet(priors)[1])
    evidence -= 0.5 * (np.log(_DAY_SDS / usual_day_sd) / _DAY_SD_SPREAD) ** 2
    chances = np.exp(evidence - evidence.max())
    chances /= chances.sum()
    covariance = np.tensordot(chances, covariances, 1)[:size, :size]
    return Rhythm((chances @ centres)[:size], covariance, float(np.sqrt(chances @ _DAY_SDS**2)))


def variance_of_mean(days: float) -> float:
    """Of the mean effect of so many days in a row, as a share of one day's."""
    return min(1.0, (1 + PERSISTENCE) / (days * (1 - PERSISTENCE) + 2 * PERSISTENCE))
