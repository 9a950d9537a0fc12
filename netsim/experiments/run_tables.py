"""A simulation's records as tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from controllers import Setting
from netsim.cells import CounterTable, pooling
from netsim.common.fairness import utility
from netsim.engine.central_son import PeriodRecord
from netsim.engine.reports import Report, trimmed
from netsim.engine.simulation import Simulation
from netsim.experiments.output import with_names
from netsim.radio import Network
from netsim.scenario.settings import GRID
from netsim.truth.values import Truth


def periods_table(simulation: Simulation, truth: Truth, scored: bool = True) -> pd.DataFrame:
    """Measured values are blank where a period brought no data; the score is true, and there if it is asked for."""
    rows = [
        {
            "period": period,
            **record.setting,
            "utility": float(utility(record.value, truth.scenario.objective.fairness)),
            "rate_bps": record.rate_bps,
            "score": truth.score(record.setting, period) if scored else np.nan,
            "samples": record.samples,
            **period_columns(record, truth, scored),
            **({"reason": record.reason.text} if record.reason else {}),
        }
        for period, record in _finished(simulation).items()
    ]
    return pd.DataFrame(rows)


def signals_table(simulation: Simulation) -> pd.DataFrame:
    """One row a period, blank where no report came."""
    blank = dict.fromkeys(pooling.signals(simulation.count([])), np.nan)
    records = _finished(simulation).items()
    return pd.DataFrame([{"period": period, **record.setting, **blank, **record.signals} for period, record in records])


def _finished(simulation: Simulation) -> dict[int, PeriodRecord]:
    return {period: simulation.son.records[period] for period in range(1, simulation.finished_periods + 1)}


def period_columns(record: PeriodRecord, truth: Truth, scored: bool = True) -> dict[str, Any]:
    """What only some runs have: the context at the decision, constrained quantities, the best setting, the move."""
    columns: dict[str, Any] = dict(record.situation.context)
    if bounds := truth.scenario.objective.bounds:
        columns |= {bound.name: record.readings.get(bound.name, np.nan) for bound in bounds}
        columns["feasible"] = truth.feasible(record.setting, record.situation.period) if scored else np.nan
    if scored and truth.timeline.eventful:
        best = truth.best(record.situation.period) or {}
        columns |= {f"best_{name}": best.get(name, np.nan) for name in GRID.names}
    return columns | ({"move": record.reason.move} if record.reason else {})


def counters_table(simulation: Simulation) -> pd.DataFrame:
    """One row for each report of a cell that arrived."""
    arrived = [each for each in simulation.delivered if each[1].period <= simulation.finished_periods]
    if not arrived:
        no_rows = trimmed(simulation.count([]), histograms=simulation.histograms).where(np.arange(0))
        return pd.DataFrame(columns=[*_report_columns(simulation, 0, Report(1, no_rows)), "name"])
    table = stacked(_report_columns(simulation, arrived_s, report) for arrived_s, report in arrived)
    return with_names(table, simulation.model.network)


def _report_columns(simulation: Simulation, arrived_s: int, report: Report) -> dict[str, Any]:
    table, setting = report.counters, simulation.son.records[report.period].setting
    columns = {"period": report.period, **_of_cells(setting, simulation, table.cell)}
    times_s = {"start_s": table.start_s, "end_s": table.end_s, "arrived_s": arrived_s}
    return columns | times_s | counter_columns(table)


def counter_columns(table: CounterTable) -> dict[str, Any]:
    """The scalars, and then a column for each bin: `sinr_db_bins` becomes `sinr_db_bin_0` and so on."""
    columns: dict[str, Any] = {"start_s": table.start_s, "end_s": table.end_s, "cell": table.cell}
    columns |= {name: values for name, values in table.values.items() if values.ndim == 1}
    for name in [name for name in table.values if name not in columns]:
        columns |= {f"{name.removesuffix('s')}_{number}": counts for number, counts in enumerate(table[name].T)}
    return columns


def _of_cells(setting: Setting, simulation: Simulation, cells: NDArray) -> Mapping[str, Any]:
    """The setting that each of these cells ran, with its cluster where there are several."""
    clusters = simulation.clusters
    if len(clusters) == 1 and clusters.own_settings is None:
        return setting
    settings = clusters.cell_settings(setting)
    ran = dict(zip(GRID.names, (settings.alpha[cells], settings.p0_dbm[cells]), strict=True))
    return ran if len(clusters) == 1 else {"cluster": clusters.of_cell[cells], **ran}


def samples_table(simulation: Simulation) -> pd.DataFrame:
    """One row for each active UE and snapshot, or file. Snapshots count from 0 under each period's setting."""
    parts: list[dict[str, Any]] = []
    for period, time_s, samples in simulation.samples:
        if period <= simulation.finished_periods:
            snapshot = parts[-1]["snapshot"] + 1 if parts and parts[-1]["period"] == period else 0
            parts.append({"period": period, "snapshot": snapshot, **samples.columns(), "time_s": time_s})
    return with_names(stacked(parts), simulation.model.network)


def ues_table(samples: pd.DataFrame, network: Network) -> pd.DataFrame:
    """From the slot model's samples, each UE's bits over its active time in each period, and its mean SINR then."""
    active_s, sinr = samples["active_s"].astype(float), 10 ** (samples["sinr_db"].astype(float) / 10)
    terms = {"bits": samples["bits"].astype(float), "s": active_s, "sinr": sinr * active_s}
    terms["heard_s"] = active_s.where(sinr.notna())
    sums = samples[["period", "ue", "cell"]].assign(**terms).groupby(["period", "ue", "cell"]).sum()
    with np.errstate(divide="ignore"):
        means = {"rate_bps": sums["bits"] / sums["s"], "sinr_db": 10 * np.log10(sums["sinr"] / sums["heard_s"])}
    return with_names(pd.DataFrame(means).reset_index(), network)


def stacked(parts: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Join blocks of rows in which a number stands for a whole column; far quicker than a frame for each."""
    columns: dict[str, list[Any]] = {}
    for part in parts:
        for name, values in part.items():
            columns.setdefault(name, []).append(values)
    sizes = [len(cells) for cells in columns["cell"]]
    return pd.DataFrame(
        {name: np.concatenate(got) if np.ndim(got[0]) else np.repeat(got, sizes) for name, got in columns.items()}
    )
