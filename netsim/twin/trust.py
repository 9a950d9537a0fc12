"""Whether twins deserve to advise: how they meet counters that they were not fitted to, and whether the plan holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from controllers.space import Array
from netsim.twin.counting import Counters
from netsim.twin.geometry import Geometry
from netsim.twin.readings import (
    LEVEL,
    LIMITED,
    LOG_RATE,
    LOSSES,
    MEAN_RATE,
    SINR,
    USE,
    VOLUME,
    Rows,
    known_mean,
    known_median,
)

RATE = "rate_bps"
_LEAST_MATCHED, _FULL_USE, _MOST_RATE_ERROR, _MOST_TRIAL_ERROR = 0.8, 0.85, 0.3, 0.15
_MOST_TRIAL_SHARE = 0.35
"""Twins that miss a doubling of the rate by a fifth still know the way, so the bound grows with the effect."""
_LEAST_PLAN_SCORE, _LEAST_PERIODS = 3.0, 4
_TELLING_PERIODS = 48
"""With fewer, a right plan may well score low, and so a low score says nothing."""
_BY_WORTH = {
    LEVEL: "the uplink's noise and interference",
    LOSSES: "the histogram of path losses",
    USE: "the PRB use",
    VOLUME: "the uplink's volume",
    LOG_RATE: "the histogram of the UEs' rates",
    LIMITED: "the share of transmissions that are short of power",
    SINR: "the uplink's SINR",
}


@dataclass(frozen=True, eq=False)
class Check:
    """A counter in each of `Twins.names`, over the busier hours of days that were not fitted. A gap is NaN."""

    measured: Array
    modelled: Array
    error: float
    """The median cell's absolute error: of the natural logarithm for `rate_bps`, and else in the counter's unit."""


@dataclass(frozen=True)
class Evidence:
    matched_share: float
    """Of the cells that have a setting, those that the plan and the counters have too."""
    busy_use: float
    """The median cell's PRB use."""
    rate_error: float
    trial_error: float
    """The root mean square of the errors of the trials' changes in the logarithm of the rate."""
    trial_effect: float
    """The same of the measured changes themselves."""
    plan_score: float
    """As `plan_score` gives it. Like the others, it is NaN where the counters cannot tell."""
    periods: int
    has_path_losses: bool


def checks(measured: Counters, modelled: Counters) -> dict[str, Check]:
    """Of one condition. The rate is the UEs' geometric mean where there is a histogram, and else the cell's KPI."""
    found = {}
    for name in (name for name in (MEAN_RATE, LOG_RATE, USE, LEVEL, LIMITED, SINR) if name in measured):
        pair, error = (measured[name], modelled[name]), known_median(np.abs(measured[name] - modelled[name]))
        is_rate = name in (MEAN_RATE, LOG_RATE)
        found[RATE if is_rate else name] = (
            Check(np.exp(pair[0]), np.exp(pair[1]), error) if is_rate else Check(*pair, error)
        )
    return found


def plan_score(rows: Rows, geometry: Geometry, decoys: Sequence[Geometry]) -> float:
    """By how many standard errors the plan foretells the cells' interference better than with random azimuths.

    The test is whether a cell's interference rises in the very periods in which the cells that it should hear are
    busy. The rhythm that all cells share is taken out, since any plan explains that.
    """
    level_db, load = rows.series(rows.numbers[LEVEL]), rows.series(rows.load)
    if (np.isfinite(level_db).sum(axis=1) >= _LEAST_PERIODS).sum() < 3:
        return np.nan
    if np.isfinite(rows.numbers[USE]).any():
        load = rows.series(rows.numbers[USE])
    load = np.nan_to_num(np.where(np.isfinite(load), load, known_mean(load, 1)[:, None]))
    level = 10 ** ((level_db - known_mean(level_db, 1)[:, None]) / 10)
    rhythm = load.mean(axis=0)
    own = _unshared(level, rhythm)
    scores = [(own * _unshared(_heard(each) @ load, rhythm)).sum(axis=1) for each in (geometry, *decoys)]
    lead = (scores[0] - np.mean(scores[1:], axis=0))[scores[0] != 0]
    if len(lead) < 3 or not lead.std():
        return np.nan
    score = float(lead.mean() / lead.std(ddof=1) * np.sqrt(len(lead)))
    return score if score >= _LEAST_PLAN_SCORE or len(rhythm) >= _TELLING_PERIODS else np.nan


def judge(evidence: Evidence) -> tuple[bool, str]:
    """Whether to trust the twins, and why."""
    if doubts := _doubts(evidence):
        return False, " ".join(["The twins are not to be trusted, and give no advice.", *doubts])
    said = ["The twins fit the counters well enough to advise.", _rates_sentence(evidence)]
    if np.isnan(evidence.trial_error):
        return True, " ".join([*said, "They have seen only one setting, so a trial must confirm what they expect."])
    return True, " ".join([*said, _trials_sentence(evidence)])


def most_helpful(counted: set[str]) -> str:
    """In words; empty if the export has all that the twins can use."""
    return next((words for name, words in _BY_WORTH.items() if name not in counted), "")


def _doubts(evidence: Evidence) -> list[str]:
    doubts = []
    if evidence.matched_share < _LEAST_MATCHED:
        doubts.append(f"Only {evidence.matched_share:.0%} of the cells are in both the plan and the counters.")
    if evidence.busy_use > _FULL_USE:
        doubts.append(f"The median cell uses {evidence.busy_use:.0%} of its PRBs, which hides how much traffic waits.")
    if np.isnan(evidence.rate_error):
        doubts.append("There are too few periods with rates to check the twins on some that were not fitted.")
    elif evidence.rate_error > _MOST_RATE_ERROR:
        doubts.append(_rates_sentence(evidence))
    if evidence.trial_error > max(_MOST_TRIAL_ERROR, _MOST_TRIAL_SHARE * evidence.trial_effect):
        doubts.append(_trials_sentence(evidence))
    if evidence.plan_score < _LEAST_PLAN_SCORE:
        doubts.append("The plan explains the cells' interference hardly better than random azimuths do.")
    elif np.isnan(evidence.plan_score) and np.isnan(evidence.trial_error):
        doubts.append(
            "Without some days of an interference counter, or a trial of another setting, the plan is untested."
        )
    # With neither, nothing in the counters tells how short of power the UEs are.
    if evidence.periods < _TELLING_PERIODS and not evidence.has_path_losses and np.isnan(evidence.trial_error):
        doubts.append("They need a histogram of path losses, two days of hourly rows, or a trial of another setting.")
    return doubts


def _rates_sentence(evidence: Evidence) -> str:
    return f"In periods that were not fitted, they miss the median cell's rate by {np.expm1(evidence.rate_error):.0%}."


def _trials_sentence(evidence: Evidence) -> str:
    return f"They miss what the trials did to the rate by {np.expm1(evidence.trial_error):.0%}."


def _heard(geometry: Geometry) -> sparse.csr_array:
    """By cell and other cell, how strongly the first hears the users of the second."""
    points, cells = geometry.coupling.shape
    served = sparse.csr_array((np.ones(points), (np.arange(points), geometry.cell)), shape=(points, cells))
    return sparse.csr_array(geometry.coupling.T @ served)


def _unshared(series: Array, rhythm: Array) -> Array:
    """What a line in the network's load leaves of each cell's series, scaled to a length of 1. A gap is 0."""
    x = np.where(np.isfinite(series), rhythm, np.nan)
    x, y = (np.nan_to_num(each - known_mean(each, 1)[:, None]) for each in (x, series))
    left = y - x * ((x * y).sum(axis=1) / np.maximum((x * x).sum(axis=1), 1e-300))[:, None]
    return np.asarray(left / np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-300))
