"""One observation against the baseline: the network's change, each cell's and the slowest users'."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import histograms
from netsim.common.fairness import fair_mean
from netsim.son.comparing.baseline import Baseline
from netsim.son.comparing.rhythm import variance_of_mean
from netsim.son.comparing.series import Rates, Series, concatenated

Mask = NDArray[np.bool_]

_PART_SD, _PART_SHARE = 0.06, 0.5
"""A setting acts otherwise by night than in the busy hour: by about this much, and this share of its effect."""
_USUAL_SHARE_SD, _USUAL_DAYS = 0.08, 2
_SHIFT_STEP = 0.02
_SILENT_SHARE = 0.5
"""What a cell that fell silent counts as, at a setting that may or may not be the cause."""
_LEAST_MISSED_ROWS = 3


@dataclass(frozen=True)
class Change:
    """The logarithm of a ratio to the start. Its variance is that of the day itself, plus that of the baseline."""

    log: float
    own_variance: float
    baseline_variance: float

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.own_variance + self.baseline_variance))

    def noise_sd(self, day_share: float) -> float:
        """Of a part of a day as a reading of those hours alone, and not of the whole day."""
        return float(np.sqrt(np.maximum(self.sd**2 - _part_variance(self.log, day_share), 0)))


@dataclass(frozen=True, eq=False)
class Comparison:
    kpi: Change
    ues: Change | None
    """Of the UEs' fair mean, where a histogram gives it."""
    levels: tuple[float, float]
    """What the start gives of these two on a usual day."""
    day_share: float
    knows_load: bool
    cells: Array = field(repr=False)
    """Rows of each cell's `Change`, by the cells' numbers: NaN where it is not known, and -inf for a silent cell."""
    shares: dict[str, Change] = field(default_factory=dict)
    """Of the quantities that are bounded relative to the start."""

    def packed(self) -> bytes:
        changes = {"kpi": self.kpi, "ues": self.ues} | {f"share {name}": each for name, each in self.shares.items()}
        head = [
            {name: each and vars(each) for name, each in changes.items()},
            self.levels,
            self.day_share,
            self.knows_load,
        ]
        return json.dumps(head).encode() + b"\n" + self.cells.astype("<f4").tobytes()

    @classmethod
    def unpacked(cls, content: bytes) -> Comparison:
        head, _, rest = content.partition(b"\n")
        named, levels, day_share, knows_load = json.loads(head)
        changes = {name: each and Change(**each) for name, each in named.items()}
        kpi, ues, cells = changes.pop("kpi"), changes.pop("ues"), np.frombuffer(rest, "<f4").reshape(3, -1)
        shares = {name.removeprefix("share "): each for name, each in changes.items()}
        return cls(kpi, ues, tuple(levels), day_share, knows_load, cells, shares)


def pooled(changes: Sequence[Change]) -> Change:
    """Of several days at one setting, each by its weight of evidence."""
    log, own, baseline = pooled_cells([np.array([*vars(each).values()])[:, None] for each in changes])[:, 0].tolist()
    return Change(log, own, baseline)


def pooled_cells(days: Sequence[Array]) -> Array:
    """The same for rows of cells' changes. A cell is silent if it was so on the last day."""
    logs, own, baseline = np.stack(days, axis=1).astype(float)
    precision = np.where(np.isfinite(logs), 1 / np.maximum(own, 1e-12), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = precision / precision.sum(axis=0)
        count = 1 / (shares**2).sum(axis=0)
        lasting = count * np.array([variance_of_mean(each) for each in np.nan_to_num(count, nan=1.0)])
        log, level = ((shares * np.where(precision > 0, each, 0)).sum(axis=0) for each in (logs, baseline))
        return np.array([np.where(np.isneginf(logs[-1]), -np.inf, log), lasting / precision.sum(axis=0), level])


def share_change(log: float, at_start: Sequence[float], day_share: float = 1.0) -> Change:
    """A change whose noise is judged by how the start's own days, `at_start`, vary."""
    freedom = max(len(at_start) - 1, 0)
    spread = float(np.var(at_start)) / (1 - variance_of_mean(len(at_start))) if freedom else 0.0
    variance = (freedom * spread + _USUAL_DAYS * _USUAL_SHARE_SD**2) / (freedom + _USUAL_DAYS)
    own = variance / np.sqrt(max(day_share, 0.02)) + 4 * _part_variance(log / 2, day_share)
    return Change(log, float(own), variance * variance_of_mean(len(at_start)))


class Yardstick:
    """The baseline of one kind of rate. The `controls` are cells that no setting of the study reaches."""

    def __init__(self, days: Sequence[Series], fairness: float, counted: Mask, controls: Mask) -> None:
        rows, self._fairness = concatenated(days), fairness
        self.baseline = Baseline(rows, len(counted), counted)
        self.counted, self._controls = counted & self.baseline.known, controls & self.baseline.known
        weight = self.baseline.weights(rows) * self.counted[rows.cell]
        expected = self.baseline.expected(rows)
        self.level = float(np.exp(self._log_mean(rows.log_rate, weight)))
        # Noise lifts an arithmetic mean and lowers a harmonic one, under the start as under any setting.
        lift = np.average(rows.log_rate - expected, weights=weight)
        self._bias = np.log(self.level) - self._log_mean(expected, weight) - lift
        self._level_variance = self.baseline.rhythm_variance(rows, weight)

    def measure(self, rows: Series, heard: Mask, blamed: bool) -> tuple[Change, Array, float] | None:
        """The network's change, the cells' and the share of a day that the rows cover; None if no cell is known."""
        baseline, rows = self.baseline, rows.where(self.baseline.known[rows.cell])
        if not self.counted[rows.cell].any():
            return None
        weight, expected, day_share = baseline.weights(rows), baseline.expected(rows), baseline.day_share(rows)
        residual, counted = rows.log_rate - expected, weight * self.counted[rows.cell]
        heed, drift = self._drift(rows, residual, weight)
        cells = self._cells(rows, residual - drift, weight, day_share)
        due = baseline.rows_a_day * day_share >= np.minimum(_LEAST_MISSED_ROWS, baseline.rows_a_day)
        silent = ~heard & (baseline.presence > 0.8) & due
        cells[0, silent] = -np.inf
        log = self._log_mean(rows.log_rate, counted) - self._log_mean(expected, counted) - self._bias - drift
        if blamed:
            log += np.log(_SILENT_SHARE) * np.average(silent, weights=baseline.cell_weight * self.counted)
        return self._change(float(log), rows, weight, day_share, heed), cells, day_share

    def _log_mean(self, logs: Array, weight: Array) -> float:
        # The least of all rows is too noisy to compare, so the minimum is approached by a steep fair mean.
        return float(np.log(fair_mean(np.exp(logs), min(self._fairness, 8), weight)))

    def _drift(self, rows: Series, residual: Array, weight: Array) -> tuple[float, float]:
        """How far the controls are heeded, which is less if they are few, and what the day did to all cells alike."""
        controls = weight * self._controls[rows.cell]
        if not controls.any():
            return 0.0, 0.0
        heed = min(self._controls.sum() / self.counted.sum(), 1.0)
        return heed, heed * float(np.average(residual, weights=controls))

    def _cells(self, rows: Series, residual: Array, weight: Array, day_share: float) -> Array:
        baseline, size = self.baseline, self.baseline.cells
        with np.errstate(divide="ignore", invalid="ignore"):
            totals = np.bincount(rows.cell, weight, size)
            logs = np.bincount(rows.cell, weight * residual, size) / totals
            short = np.maximum(np.bincount(rows.cell, weight**2, size) / totals**2 - 1 / baseline.rows_a_day, 0)
        own = baseline.day_variance + baseline.row_variance * short + _part_variance(logs / 2, day_share)
        unseen = max(baseline.rhythm_variance(rows, weight) - self._level_variance, 0)
        return np.array([logs, own + unseen, baseline.day_variance * variance_of_mean(baseline.days)])

    def _change(self, log: float, rows: Series, weight: Array, day_share: float, heed: float) -> Change:
        baseline, counted = self.baseline, weight * self.counted[rows.cell]
        shares = counted / counted.sum()
        variance = baseline.rhythm.day_sd**2 + shares**2 @ baseline.row_variance[rows.cell]
        level = self._level_variance
        unseen = max(baseline.rhythm_variance(rows, counted) - level, 0)
        if heed:
            controls = weight * self._controls[rows.cell]
            contrast = np.bincount(rows.cell, shares - heed * controls / controls.sum(), baseline.cells)
            variance = (1 - heed) ** 2 * variance + contrast**2 @ baseline.day_variance / np.sqrt(day_share)
            level, unseen = variance * variance_of_mean(baseline.days), unseen * (1 - heed) ** 2
        return Change(round(log, 9), float(variance + unseen + _part_variance(log, day_share)), float(level))

    def log_percentile(self, rates: Rates, percent: float) -> float:
        """Of the UEs' rates, with each row's histogram moved to its cell's usual load and weighted as usual."""
        assert rates.ues is not None
        assert rates.counts is not None
        assert rates.edges is not None
        kept = self.counted[rates.ues.cell]
        rows, counts = rates.ues.where(kept), rates.counts[kept]
        steps = np.rint((self.baseline.level[rows.cell] - self.baseline.expected(rows)) / _SHIFT_STEP)
        shifts, which = np.unique(steps, return_inverse=True)
        scale = self.baseline.weights(rows) / counts.sum(axis=1)
        sums = np.column_stack([np.bincount(which, scale * column) for column in counts.T])
        points = np.log(np.maximum(histograms.spread(rates.edges)[:, 2::5], 1e-30))
        logs, weights = np.broadcast_arrays(_SHIFT_STEP * shifts[:, None, None] + points, sums[..., None])
        return float(np.percentile(logs.ravel(), percent, weights=weights.ravel(), method="inverted_cdf"))


def _part_variance(log: Array | float, day_share: float) -> Array:
    return np.asarray((1 - day_share) ** 2 * (_PART_SD**2 + np.square(_PART_SHARE * np.clip(log, -0.5, 0.5))))
