"""What a comparison's scores add up to, with 95% intervals over its runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from controllers.space import Array
from netsim.experiments.compare_run import RunRecord
from netsim.scenario.settings import DIP_SHARE

_MILESTONES = (1, 5, 10, 20)


def summarise(results: Sequence[RunRecord]) -> dict[str, Any]:
    """One row of summary.csv, from the runs of one controller."""
    finished = [result for result in results if not result.error]
    row: dict[str, Any] = {"runs": len(finished), "failed_runs": len(results) - len(finished)}
    if finished:
        row |= _figures(_column(finished, "score"), _column(finished, "start_score")) | _conduct(finished)
        row |= {"step_ms": float(np.median([run.step_ms for run in finished]))}
    return row | {"error": next((result.error for result in results if result.error), "")}


def by_period(results: Sequence[RunRecord]) -> pd.DataFrame:
    """The mean deployed score of one controller in each period."""
    scores = _column([result for result in results if not result.error], "score")
    return pd.DataFrame({"period": np.arange(scores.shape[1]) + 1} | _interval("score", scores))


def _column(results: Sequence[RunRecord], name: str) -> Array:
    return np.array([result.columns[name] for result in results], float, ndmin=2)


def _conduct(results: Sequence[RunRecord]) -> dict[str, float]:
    """Violations where there are constraints, and fall-backs where the controller names its moves."""
    figures = {}
    if "feasible" in results[0].columns:
        figures["violation_share"] = float(1 - _column(results, "feasible").mean())
    if any("move" in run.columns for run in results):
        figures["fall_backs"] = float(np.mean([run.columns.get("move", []).count("fall back") for run in results]))
    return figures


def _figures(scores: Array, start: Array) -> dict[str, Any]:
    """`start` is what the common start would have scored in each period, so that a change of load is no dip."""
    periods = scores.shape[1]
    dips = scores < DIP_SHARE * start
    figures = _interval("lost_periods", (1 - scores).sum(axis=1)) | _interval("dips", dips.sum(axis=1))
    figures |= {
        "dip_share": dips.mean(),
        "worst_score": scores.min(),
        "worst_over_start": np.divide(scores, start, out=np.ones_like(scores), where=start > 0).min(),
    }
    for percent in (90, 99):
        reached = scores >= percent / 100
        first = np.sort(np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, np.nan))
        # The median run; a run that never gets there sorts last, so it cannot flatter the figure.
        figures[f"periods_to_{percent}"] = first[len(first) // 2]
        figures[f"share_reaching_{percent}"] = reached.any(axis=1).mean()
    for period in sorted({periods, *(period for period in _MILESTONES if period < periods)}):
        figures |= _interval(f"score_{period}", scores[:, period - 1])
    return {name: float(value) for name, value in figures.items()}


def _interval(name: str, runs: Array) -> dict[str, Any]:
    """The mean down the first axis with Student's interval, which one run does not have."""
    mean, count = runs.mean(axis=0), len(runs)
    half = stdtrit(count - 1, 0.975) * runs.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}
