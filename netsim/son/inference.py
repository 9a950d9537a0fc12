"""The UEs' fair mean behind readings of cells' mean rates: from a histogram of UE rates, or else by the library."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers import Observation, Task
from controllers.safe import objective_values

FROM_HISTOGRAM = "ue_fair_mean"
"""The signal in which a recipe passes on a histogram's fair mean."""
_LEAST_SHARE, _RECENT = 2 / 3, 3


def has_histograms(observations: Sequence[Observation]) -> bool:
    """Whether histograms can carry the study: most readings have one, and they have not stopped coming."""
    had = [FROM_HISTOGRAM in seen.signals for seen in observations]
    return any(had[-_RECENT:]) and sum(had) >= _LEAST_SHARE * len(had)


def as_objective(task: Task, observations: Sequence[Observation]) -> list[Observation]:
    """The observations with the UEs' fair mean for their value. The task's library must have `gaps`."""
    if not observations:
        return []
    values = np.array([seen.signals.get(FROM_HISTOGRAM, np.nan) for seen in observations])
    if not has_histograms(observations):
        values = objective_values(task, observations)
    elif (missing := np.isnan(values)).any():
        inferred = objective_values(task, observations)
        values[missing] = inferred[missing] * np.median((values / inferred)[~missing])
    return [replace(seen, value=value) for seen, value in zip(observations, values.tolist(), strict=True)]
