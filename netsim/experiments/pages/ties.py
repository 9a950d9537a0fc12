"""Which settings, and which controllers, cannot be told from the best."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

TIE = 0.01
_LEAST_MARGIN = 0.005  # a smaller one would be printed as 0.00


class Standing(NamedTuple):
    verdict: str
    """Who lost the fewest periods; empty for a lone controller."""
    margins: dict[str, str]
    """For each controller "fewest", "tie" or its excess; empty where nothing can be compared."""


def plateau(scores: ArrayLike) -> NDArray[np.bool_]:
    """The settings within `TIE` of the best."""
    return np.asarray(np.asarray(scores) >= (1 - TIE) * np.max(scores))


def lost_periods(periods: pd.DataFrame) -> pd.Series:
    """Of each controller, table and run."""
    return periods.assign(lost=1 - periods["score"]).groupby(["controller", "table", "run"], sort=False)["lost"].sum()


def standing(periods: pd.DataFrame) -> Standing:
    """Controllers meet the same networks, so each is held against the lowest mean run by run."""
    runs = {str(name): each.droplevel(0) for name, each in lost_periods(periods).groupby(level=0, sort=False)}
    if len(runs) < 2:
        return Standing("", {})
    if max(map(len, runs.values())) < 2:
        return Standing("unknown, since that takes at least two runs", {})
    leader = min(runs, key=lambda name: runs[name].mean())
    margins = {name: _margin((each - runs[leader]).dropna()) for name, each in runs.items()}
    tied = [name for name, margin in margins.items() if margin == "tie"]
    if len(tied) < 2:
        return Standing(leader, margins | {leader: "fewest"})
    return Standing(f"a tie between {', '.join(tied[:-1])} and {tied[-1]}", margins)


def _margin(excess: pd.Series) -> str:
    count, mean = len(excess), excess.mean()
    half = stdtrit(count - 1, 0.975) * excess.std() / math.sqrt(count) if count > 1 else math.inf
    return f"+{mean:.2f} ± {half:.2f}" if mean > max(half, _LEAST_MARGIN) else "tie"
