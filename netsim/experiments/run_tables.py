"""A simulation's records as tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from controllers import Setting
from netsim.common.fairness import utility
from netsim.engine.quantities import signals
from netsim.engine.reports import Report
from netsim.engine.simulation import Simulation
from netsim.engine.tuner import Trial
from netsim.scenario.settings import GRID
from netsim.truth.values import Truth
from netsim.uplink import Counters


def periods_table(simulation: Simulation, truth: Truth, scored: bool = True) -> pd.DataFrame:
    """Measured values are blank where a period brought no data; the score is true, and there if it is asked for."""
    rows = [
        {
            "period": period,
            **trial.setting,
            "utility": float(utility(trial.value, truth.scenario.objective.fairness)),
            "rate_bps": trial.rate_bps,
            "score": truth.score(trial.setting, period) if scored else np.nan,
            "samples": trial.samples,
            **trial_columns(trial, truth, scored),
            **({"reason": trial.reason.text} if trial.reason else {}),
        }
        for period, trial in _finished(simulation).items()
    ]
    return pd.DataFrame(rows)


def signals_table(simulation: Simulation) -> pd.DataFrame:
    """One row a period, blank where no report came."""
    blank = dict.fromkeys(signals(simulation.count([])), np.nan)
    trials = _finished(simulation).items()
    return pd.DataFrame([{"period": period, **trial.setting, **blank, **trial.signals} for period, trial in trials])


def _finished(simulation: Simulation) -> dict[int, Trial]:
    return {period: simulation.tuner.trials[period] for period in range(1, simulation.finished_periods + 1)}


def trial_columns(trial: Trial, truth: Truth, scored: bool = True) -> dict[str, Any]:
    """What only some runs have: the context at the decision, constrained quantities as read, and the move."""
    columns: dict[str, Any] = dict(trial.situation.context)
    if bounds := truth.scenario.objective.bounds:
        columns |= {bound.name: trial.readings.get(bound.name, np.nan) for bound in bounds}
        columns["feasible"] = truth.feasible(trial.setting, trial.situation.period) if scored else np.nan
    return columns | ({"move": trial.reason.move} if trial.reason else {})


def counters_table(simulation: Simulation) -> pd.DataFrame:
    """One row for each report of a cell that arrived."""
    trials = simulation.tuner.trials
    parts = [
        {"period": report.period, **_of_cells(trials[report.period].setting, simulation, report.counters["cell"])}
        | {"start_s": report.start_s, "end_s": report.end_s, "arrived_s": arrived_s}
        | _flat(report.counters)
        for arrived_s, report in simulation.delivered
        if report.period <= simulation.finished_periods
    ]
    if not parts:
        setting = _of_cells(trials[1].setting, simulation, np.arange(0))
        counters = Report(1, 0, 0, simulation.count([])).for_the_record(simulation.histograms).counters
        return pd.DataFrame(columns=["period", *setting, "start_s", "end_s", "arrived_s", *_flat(counters)])
    return _stacked(parts)


def _flat(counters: Counters) -> Counters:
    """The scalars, and then a column for each bin: `sinr_db_bins` becomes `sinr_db_bin_0` and so on."""
    flat = {name: values for name, values in counters.items() if values.ndim == 1}
    for name in [name for name in counters if name not in flat]:
        flat |= {f"{name.removesuffix('s')}_{number}": counts for number, counts in enumerate(counters[name].T)}
    return flat


def _of_cells(setting: Setting, simulation: Simulation, cells: NDArray) -> Mapping[str, Any]:
    """The setting that each of these cells ran, with its cluster where there are several."""
    if len(simulation.clusters) == 1:
        return setting
    clusters = simulation.clusters.of_cell[cells]
    pairs = simulation.clusters.pairs(setting)[clusters]
    return {"cluster": clusters, **dict(zip(GRID.names, pairs.T, strict=True))}


def samples_table(simulation: Simulation) -> pd.DataFrame:
    """One row for each active UE and snapshot, or file. Snapshots count from 0 under each period's setting."""
    parts: list[dict[str, Any]] = []
    for period, time_s, samples in simulation.samples:
        if period <= simulation.finished_periods:
            snapshot = parts[-1]["snapshot"] + 1 if parts and parts[-1]["period"] == period else 0
            parts.append({"period": period, "snapshot": snapshot, **samples.columns(), "time_s": time_s})
    return _stacked(parts)


def ues_table(samples: pd.DataFrame) -> pd.DataFrame:
    """From the slot model's samples, each UE's bits over its active time in each period, and its mean SINR then."""
    active_s, sinr = samples["active_s"].astype(float), 10 ** (samples["sinr_db"].astype(float) / 10)
    terms = {"bits": samples["bits"].astype(float), "s": active_s, "sinr": sinr * active_s}
    terms["heard_s"] = active_s.where(sinr.notna())
    sums = samples[["period", "ue", "cell"]].assign(**terms).groupby(["period", "ue", "cell"]).sum()
    with np.errstate(divide="ignore"):
        means = {"rate_bps": sums["bits"] / sums["s"], "sinr_db": 10 * np.log10(sums["sinr"] / sums["heard_s"])}
    return pd.DataFrame(means).reset_index()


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
