"""Figures of the whole network, or of each cell, from a table of counters.

The simulator's reports and an operator's files are pooled here alike. No figure depends on how the counts were split
into rows. A figure is NaN where nothing was counted.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from controllers import CellCounters
from controllers.space import Array
from netsim.cells import histograms
from netsim.cells.counters import WEIGHT_IS_TOTAL, CounterTable, time_shares
from netsim.cells.rate_histogram import HISTOGRAM, percentile_bps
from netsim.cells.ue_sums import UE_SUMS, fair_means_of_ues
from netsim.common.fairness import fair_mean
from netsim.scenario.costs import COSTS, merit
from netsim.scenario.schema import percentile_of

_OVER_TRANSMISSIONS = ("transmissions", "active_ues", "prb_use")
_OVER_PRBS = ("prb_use", "active_ues")
_WEIGHTS = {
    **dict.fromkeys(("throughput_bps", "fair_rate_bps", "fair_sinr"), ("samples",)),
    **dict.fromkeys(("sinr_db", "power_limited_share", "tx_power_dbm"), _OVER_TRANSMISSIONS),
    **dict.fromkeys(("iot_db", "interference_dbm"), _OVER_PRBS),
    "ue_thp_bps": ("thp_time_s",),
    "energy_nj_per_bit": ("cell_rate_bps",),
}
"""What stands behind a row's mean: the first of these counters that the table has. All other means are over time."""
_LINEAR_MEANS = ("tx_power_dbm", "iot_db", "interference_dbm")
_COUNTS = ("samples", "snapshots", "transmissions", "files", "dropped_files", "thp_time_s", "volume", "weight")
_SHRUNK_DB = 4.0
"""A grant that was cut to the whole PRBs that its UE can afford leaves at most 3 dB of headroom."""


def fair_means(table: CounterTable, fairness: float) -> dict[str, float]:
    """Of the bitrate and the SINR: over UEs where the cells report their sums, else over samples."""
    if UE_SUMS in table:
        return dict(zip(("rate", "sinr"), fair_means_of_ues(table[UE_SUMS], fairness).tolist(), strict=True))
    names = {"rate": "fair_rate_bps", "sinr": "fair_sinr"}
    return {metric: float(fair_mean(table[name], fairness, table["samples"])) for metric, name in names.items()}


def objectives(table: CounterTable, fairness: float) -> dict[str, float]:
    """The value of each `objective.metric`. More is better in all of them."""
    merits = {metric: float(merit(metric, quantity(name, table))) for metric, name in COSTS.items()}
    return fair_means(table, fairness) | merits


def weights(name: str, table: CounterTable) -> NDArray:
    """How much stands behind each row of a counter that is a mean."""
    time = table["snapshots"] if "snapshots" in table else time_shares(table)
    candidates = ("weight",) if name.startswith(("reading ", "context ")) else _WEIGHTS.get(name, ())
    behind = next((each for each in candidates if each in table and table[each].ndim == 1), None)
    is_total = WEIGHT_IS_TOTAL in table if behind == "weight" else _is_count(behind or "")
    return time if behind is None else table[behind] if is_total else table[behind] * time


def quantity(name: str, table: CounterTable) -> float:
    """A counter's mean, or a percentile of the bitrate such as `p5_rate_bps`."""
    if percent := percentile_of(name):
        counts = table[HISTOGRAM].sum(axis=0)
        return percentile_bps(counts, percent) if counts.any() else np.nan
    if name == "energy_nj_per_bit" and "power_w" in table:  # a cell that gets no bit through spends energy too
        return 1e9 * _ratio(quantity("power_w", table), quantity("cell_rate_bps", table))
    if table[name].ndim == 2:
        return float(_histogram_means(name, _whole_rows(table[name]).sum(axis=0), table.edges[name]))
    values, weight = _counted(table[name], weights(name, table))
    return float(_as_stated(name, _ratio((_as_averaged(name, values) * weight).sum(), weight.sum())))


def percentile(name: str, table: CounterTable, percent: float) -> float:
    """Of a histogram's counts, or else of the rows' values."""
    if table[name].ndim == 2:
        return float(histograms.percentile(_whole_rows(table[name]).sum(axis=0), table.edges[name], percent))
    values, weight = _counted(table[name], weights(name, table))
    return float(np.percentile(values, percent, weights=weight, method="inverted_cdf")) if len(values) else np.nan


def signals(table: CounterTable) -> dict[str, float]:
    """What simulated cells tell besides the objective. The last two need a model that counts blocks and files."""
    means = ("active_ues", "prb_use", "power_limited_share", "interference_dbm", "sinr_db")
    losses = histograms.counter_name("path_loss_db")
    found = {name: quantity(name, table) for name in means}
    found |= {f"path_loss_p{percent}_db": percentile(losses, table, percent) for percent in (10, 50, 90)}
    found |= {name: quantity(name, table) for name in COSTS.values()}
    if "tb_initial" in table:
        found["bler"] = _ratio(table["tb_initial_errors"].sum(), table["tb_initial"].sum())
    if "dropped_files" in table:
        found["dropped_share"] = _ratio(table["dropped_files"].sum(), table["files"].sum())
    return found


def by_cell(table: CounterTable, fairness: float) -> CellCounters:
    """Each cell's rows pooled into one: counts and histograms are summed, and means are weighted as in `quantity`."""
    return CellCounters(
        table.names, {name: _by_cell(name, table, fairness) for name in table.values if name != UE_SUMS}
    )


def sums_by_cell(values: NDArray, table: CounterTable) -> Array:
    """The sum of each cell's rows, without the gaps."""
    if values.ndim == 1:
        return np.asarray(np.bincount(table.cell, np.where(np.isnan(values), 0, values), len(table.names)), float)
    bins = values.shape[1]
    places = table.cell.astype(np.intp)[:, None] * bins + np.arange(bins)
    sums = np.bincount(places.ravel(), _whole_rows(values).ravel(), len(table.names) * bins)
    return np.asarray(sums, float).reshape(-1, bins)


def _by_cell(name: str, table: CounterTable, fairness: float) -> Array:
    values = table[name]
    if values.ndim == 2 and not name.endswith("_bins") and name in table.edges:
        return _histogram_means(name, sums_by_cell(values, table), table.edges[name])
    if values.ndim == 2 or _is_count(name):
        return sums_by_cell(values, table)
    weight = np.where(np.isnan(values), 0, np.nan_to_num(weights(name, table)))
    with np.errstate(divide="ignore", invalid="ignore"):
        if name.startswith("fair_"):
            return _fair_means_by_cell(values, weight, table, fairness)
        return _as_stated(name, sums_by_cell(_as_averaged(name, values) * weight, table) / sums_by_cell(weight, table))


def _fair_means_by_cell(values: NDArray, weight: NDArray, table: CounterTable, fairness: float) -> Array:
    rows = np.bincount(table.cell, minlength=len(table.names))
    filled, order = np.arange(max(rows.max(), 1)) < rows[:, None], np.argsort(table.cell, kind="stable")
    padded = np.zeros((2, *filled.shape))
    padded[:, filled] = values[order], weight[order]
    return fair_mean(padded[0], fairness, padded[1], axis=1)


def _histogram_means(name: str, counts: NDArray, edges: histograms.Edges) -> Array:
    """Of each histogram in the last axis. That of `power_limited_share` holds power headrooms."""
    points = histograms.spread(edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = counts / counts.sum(axis=-1, keepdims=True)
    if name != "power_limited_share":
        return _as_stated(name, shares @ _as_averaged(name, points).mean(axis=1))
    # Headroom under 0 dB counts, and so does the pile just above it, where a scheduler cuts the grants.
    below, to_pile, to_next = (shares @ (points < top_db).mean(axis=1) for top_db in (0, _SHRUNK_DB, 2 * _SHRUNK_DB))
    return np.asarray(np.minimum(below + np.maximum((to_pile - below) - (to_next - to_pile), 0), 1))


def _is_count(name: str) -> bool:
    return name in _COUNTS or name.startswith("tb_") or name.endswith("_bits")


def _as_averaged(name: str, values: NDArray) -> NDArray:
    return 10 ** (values / 10) if name in _LINEAR_MEANS else values


def _as_stated(name: str, means: NDArray | float) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(means) if name in _LINEAR_MEANS else means)


def _whole_rows(counts: NDArray) -> NDArray:
    """A histogram with a gap counts as empty, since the rest of it would be a skewed sample."""
    return np.where(np.isfinite(counts).all(axis=1, keepdims=True), counts, 0) if counts.dtype.kind == "f" else counts


def _counted(values: NDArray, weight: NDArray) -> tuple[NDArray, NDArray]:
    """Without a weight for any row that has a value, all count alike."""
    kept = ~np.isnan(values)
    weighed = kept & (weight > 0)
    return (values[weighed], weight[weighed]) if weighed.any() else (values[kept], np.ones(kept.sum()))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan
