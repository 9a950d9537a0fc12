"""A simulation's records as tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from controllers import Setting
from netsim.common.fairness import utility
from netsim.engine.simulation import Simulation
from netsim.engine.tuner import Trial
from netsim.scenario.settings import GRID, by_cluster
from netsim.truth.values import Truth


def periods_table(simulation: Simulation, truth: Truth) -> pd.DataFrame:
    """Measured values are blank where a period brought no data; the score is true, and always there."""
    trials = {period: simulation.tuner.trials[period] for period in range(1, simulation.finished_periods + 1)}
    rows = [
        {
            "period": period,
            **trial.setting,
            "utility": float(utility(trial.value, truth.scenario.objective.fairness)),
            "rate_bps": trial.rate_bps,
            "score": truth.score(trial.setting, period),
            "samples": trial.samples,
            **trial_columns(trial, truth),
            **({"reason": trial.reason.text} if trial.reason else {}),
        }
        for period, trial in trials.items()
    ]
    return pd.DataFrame(rows)


def trial_columns(trial: Trial, truth: Truth) -> dict[str, Any]:
    """What only some runs have: the context at the decision, constrained quantities as read, and the move."""
    columns: dict[str, Any] = dict(trial.situation.context)
    if bounds := truth.scenario.objective.bounds:
        columns |= {bound.name: trial.readings.get(bound.name, np.nan) for bound in bounds}
        columns["feasible"] = truth.feasible(trial.setting, trial.situation.period)
    return columns | ({"move": trial.reason.move} if trial.reason else {})


def counters_table(simulation: Simulation) -> pd.DataFrame:
    """One row for each report of a cell that arrived."""
    trials = simulation.tuner.trials
    parts = [
        {"period": report.period, **_of_cells(trials[report.period].setting, simulation, report.counters["cell"])}
        | {"start_s": report.start_s, "end_s": report.end_s, "arrived_s": arrived_s}
        | report.counters
        for arrived_s, report in simulation.delivered
        if report.period <= simulation.finished_periods
    ]
    if not parts:
        setting = _of_cells(trials[1].setting, simulation, np.arange(0))
        names = ["period", *setting, "start_s", "end_s", "arrived_s", *simulation.model.count([], 1)]
        return pd.DataFrame(columns=names)
    return _stacked(parts)


def _of_cells(setting: Setting, simulation: Simulation, cells: NDArray) -> Mapping[str, Any]:
    """The setting that each of these cells ran, with its cluster where there are several."""
    if "alpha" in setting:
        return setting
    clusters = simulation.cluster_of_cell[cells]
    return {"cluster": clusters, **dict(zip(GRID.names, by_cluster(setting)[clusters].T, strict=True))}


def samples_table(simulation: Simulation) -> pd.DataFrame:
    """One row for each active UE in each snapshot. Snapshots count from 0 under each period's setting."""
    parts: list[dict[str, Any]] = []
    for period, time_s, samples in simulation.samples:
        if period <= simulation.finished_periods:
            snapshot = parts[-1]["snapshot"] + 1 if parts and parts[-1]["period"] == period else 0
            parts.append({"period": period, "snapshot": snapshot, **samples.columns(), "time_s": time_s})
    return _stacked(parts)


def _stacked(parts: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Join blocks of rows in which a number stands for a whole column; far quicker than a frame for each."""
    columns: dict[str, list[Any]] = {}
    for part in parts:
        for name, values in part.items():
            columns.setdefault(name, []).append(values)
    sizes = [len(cells) for cells in columns["cell"]]
    return pd.DataFrame(
        {name: np.concatenate(got) if np.ndim(got[0]) else np.repeat(got, sizes) for name, got in columns.items()}
    )
