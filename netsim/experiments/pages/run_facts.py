"""The headline figures of a run's report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from controllers import Setting
from netsim.common.units import rate_text
from netsim.experiments.pages.ties import plateau
from netsim.experiments.pages.wording import rate_label, setting_label
from netsim.truth.values import Truth


def run_facts(summary: dict[str, Any], periods: pd.DataFrame, truth: Truth) -> dict[str, str]:
    recommended, network = summary["recommended"], truth.model.network
    facts = {"Recommended setting": setting_label(recommended)}
    facts |= _last_reading(periods, truth) if math.isnan(summary["score"]) else _true_facts(summary, periods, truth)
    facts |= _readings(periods, recommended)
    return facts | {"Cells": f"{len(network.cells):,}", "UEs": f"{len(network.ues):,}"}


def scores_note(periods: int, truth: Truth) -> str:
    """Why one setting has several scores on the page; empty where it has one."""
    first = truth.demands(1)
    if all(truth.demands(period) == first for period in range(2, periods + 2)):
        return ""
    changed = bool(truth.timeline.changes)
    return (
        f"The {'network' if changed else 'load'} varies, so one setting has several scores. The bitrate, score and "
        f"best setting at the top are for period {periods + 1}, which would come next, while the measured bitrate "
        "spans all periods that ran the setting. Each period's score is for that period. "
        f"The map is for {f'period {periods + 1} too' if changed else 'the whole cycle of loads'}."
    )


def _true_facts(summary: dict[str, Any], periods: pd.DataFrame, truth: Truth) -> dict[str, str]:
    following = len(periods) + 1
    mark = ", interpolated" * truth.is_interpolated(summary["recommended"], following)
    facts = {
        rate_label(truth.scenario) + mark: rate_text(summary["rate_bps"]),
        f"Score{mark}": f"{summary['score']:.3f}",
        **_best(truth, following),
        "Periods lost to tuning": f"{summary['lost_periods']:.2f} of {len(periods)}",
    }
    if truth.scenario.objective.constraints:
        facts["Periods that broke a constraint"] = f"{(~periods['feasible']).sum()} of {len(periods)}"
    return facts


def _best(truth: Truth, period: int) -> dict[str, str]:
    best = truth.best(period)
    if truth.scenario.objective.constraints:
        label = "Best feasible setting"
    else:
        tied = plateau(truth.values(period)).sum()
        label = "Best setting" if tied == 1 else f"One of {tied} best settings"
    return {label + " common to all cells" * (len(truth.clusters) > 1): setting_label(best) if best else "none"}


def _last_reading(periods: pd.DataFrame, truth: Truth) -> dict[str, str]:
    last = periods.query("samples > 0").tail(1).to_dict("records")
    return {f"{rate_label(truth.scenario)}, in period {row['period']}": rate_text(row["rate_bps"]) for row in last}


def _readings(periods: pd.DataFrame, recommended: Setting) -> dict[str, str]:
    """The geometric mean of the periods that ran the setting, with Student's interval of their logarithms."""
    ran = (periods[list(recommended)] == pd.Series(recommended)).all(axis=1)
    logs = np.log(periods.loc[ran & (periods["rate_bps"] > 0), "rate_bps"].to_numpy(float))
    label, count = "Bitrate measured under the recommended setting", len(logs)
    if count < 2:
        return {f"{label}, in one period, so without an interval": rate_text(math.exp(each)) for each in logs}
    half = stdtrit(count - 1, 0.975) * logs.std(ddof=1) / math.sqrt(count)
    mean, low, high = (rate_text(math.exp(logs.mean() + shift)) for shift in (0, -half, half))
    return {f"{label}, over {count} periods (95% interval)": f"{mean} ({low} to {high})"}
