"""The UEs' fair mean behind readings of cells' mean rates: from a histogram of UE rates, or else by the library."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers import Library, Observation, Task
from controllers.interface import Signal
from controllers.safe import objective_values
from netsim.logbook.ledger import FROM_HISTOGRAM

_LEAST_SHARE, _RECENT = 2 / 3, 3
_GAP = "cell_mean_gap"
"""The logarithm of the cells' mean over the UEs' fair mean. It grows as UEs starve, so it tells which way is up."""
_GAP_BEND, _GAP_STEP = 0.3, 0.3
"""Networks that respond alike differ by about 0.1 in a small gap, and by 30% of a large one."""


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
        both = ~missing & (inferred > 0)
        values[missing] = inferred[missing] * (np.median(values[both] / inferred[both]) if both.any() else 1)
    pairs = zip(observations, values.tolist(), strict=True)
    return [replace(seen, value=value, signals={**seen.signals, **_gap(seen)}) for seen, value in pairs]


def expecting_gaps(library: Library, informed: Library) -> Library:
    """The library for what `as_objective` gives. `informed` has the same surfaces, their `gaps`, and finer signals."""
    gaps = informed.gaps
    assert gaps is not None
    signal = Signal(lambda rows: np.asarray(gaps[:, rows], float), lambda gap: np.arcsinh(gap / _GAP_BEND) / _GAP_STEP)
    return replace(library, signals={**informed.signals, _GAP: signal})


def _gap(seen: Observation) -> dict[str, float]:
    of_ues = seen.signals.get(FROM_HISTOGRAM, 0.0)
    return {_GAP: math.log(seen.value / of_ues)} if seen.value > 0 and of_ues > 0 else {}
