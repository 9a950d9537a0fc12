"""What each cell does under the start, at any load, hour and weekday.

A cell's log rate is its own level, plus its own share of the network's rhythm, plus the effect of its own volume. Cells
borrow their slopes from each other, so a day of history is enough to begin with. PRB use and active UEs explain nothing
here, because they rise when a setting lowers the rates.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.son.comparing import rhythm
from netsim.son.comparing.series import WHOLE_DAY, Ints, Series

USUAL_CELL_DAY_SD, USUAL_ROW_SD = 0.15, 0.3
"""Real cells' log rates vary by 0.05 to 0.17 over days, and by about 0.3 from hour to hour."""
_COMMON_DAY_SD, _COMMON_HOUR_SD = 0.04, 0.015
_SLOPE_SDS = np.array([0.6, 0.25, 0.25])
"""How far cells differ in their slopes: on the rhythm, on their log volume, and on their volume itself."""
_BORROWED_DAYS = 6
_FULL_PRB_USE = 0.85
"""A cell this full carries what its rates allow, so its volume is an effect of the setting, and no measure of load."""
_EFFECT_SLOPE = 0.5
"""Where rates rise with the volume at this power, the same holds without a PRB counter to show it."""
_BEYOND = 0.3
"""How far past the volumes that a cell has had its slopes are followed, in the logarithm."""


class Baseline:
    """Fitted to rows of `cells` cells, of which the `counted` ones make the objective."""

    def __init__(self, rows: Series, cells: int, counted: NDArray[np.bool_]) -> None:
        self.cells, self.days = cells, len(np.unique(rows.day))
        self.known = np.bincount(rows.cell, minlength=cells) > 0
        self._learn_weights(rows)
        weight = self.weights(rows)
        self._log_volume, self._volume_range = self._usual_volumes(rows)
        spread = rows.log_rate - self._by_cell(rows.log_rate, rows, weight)[rows.cell]
        self._heeds_own_volume = self._gate_volumes(rows, spread, weight)
        self.rhythm = self._fitted_rhythm(rows, spread, weight * counted[rows.cell])
        self._fit_cells(rows, weight)
        self._learn_noise(rows, rows.log_rate - self.expected(rows), weight)

    @property
    def knows_load(self) -> bool:
        return bool(np.isfinite(self._log_volume).any())

    def weights(self, rows: Series) -> Array:
        """What such rows usually weigh. Their own counts would let a starved cell vanish from the mean."""
        return np.asarray(self.cell_weight[rows.cell] * self._hour_share[rows.hour] * rows.hours)

    def expected(self, rows: Series) -> Array:
        """The log rate of each row, had the start been in force."""
        return np.asarray(self.level[rows.cell] + (self._regressors(rows) * self._slopes[rows.cell]).sum(axis=1))

    def day_share(self, rows: Series) -> float:
        """How much of a usual day's traffic falls in the hours that these rows have."""
        periods, first = np.unique(rows.day * 100 + rows.hour, return_index=True)
        which = np.searchsorted(periods, rows.day * 100 + rows.hour)
        hours = np.bincount(which, rows.hours) / np.bincount(np.unique(which * self.cells + rows.cell) // self.cells)
        shares = np.where(rows.hour[first] == WHOLE_DAY, 1, self._hour_share[rows.hour[first]] * hours / WHOLE_DAY)
        return float(min(shares.sum() / self._usual_day_share, 1))

    def gap_chances(self, hour: int) -> Array:
        """That each cell has no rate in a period at this hour. Quiet cells have more gaps, and so do quiet hours."""
        near = [hour] if hour == WHOLE_DAY else (hour + np.arange(-1, 2)) % WHOLE_DAY
        gaps = self._due[None] - self._had
        if not (total := gaps[self.known].sum()):
            return np.zeros(self.cells)
        of_hour = (gaps[self.known][:, near].sum() + 0.5) / max(self._due[near].sum() * self.known.sum(), 1)
        return np.asarray(of_hour * self.known.sum() * (gaps.sum(axis=1) + 1) / (total + self.known.sum()))

    def rhythm_variance(self, rows: Series, weight: Array) -> float:
        """How unsure the network's expected mean over these rows is."""
        which, periods, _ = self._periods(rows)
        return self.rhythm.variance(np.average(periods, axis=0, weights=np.bincount(which, weight) + 1e-300))

    def _learn_weights(self, rows: Series) -> None:
        by_hour, hours = (np.bincount(rows.hour, each, WHOLE_DAY + 1) for each in (rows.weight, rows.hours))
        self.hours_seen = hours > 0
        self._hour_share = np.ones(WHOLE_DAY + 1)
        self._hour_share[self.hours_seen] = by_hour[hours > 0] / hours[hours > 0] / (by_hour.sum() / hours.sum())
        exposure = self._hour_share[rows.hour] * rows.hours
        self.cell_weight = self._by_cell(rows.weight / exposure, rows, exposure)
        # Some exports hold only the busy hour, which is then all that a day can give.
        self._usual_day_share = 1.0
        shares = [self.day_share(rows.where(rows.day == day)) for day in np.unique(rows.day)]
        self._usual_day_share = max(shares) if len(shares) > 1 or max(shares) > 0.5 else 1.0

    def _usual_volumes(self, rows: Series) -> tuple[Array, Array]:
        """Each cell's mean log volume, NaN where it is of no use; and the least and the most about that."""
        has = np.isfinite(rows.log_volume)
        usual = self._by_cell(np.nan_to_num(rows.log_volume), rows, has * rows.hours)
        use = self._by_cell(np.nan_to_num(rows.prb_use), rows, np.isfinite(rows.prb_use) * rows.hours)
        usual[(np.bincount(rows.cell, has, self.cells) == 0) | (use > _FULL_PRB_USE)] = np.nan
        limits, own = np.zeros((2, self.cells)), np.nan_to_num(rows.log_volume - usual[rows.cell])
        np.minimum.at(limits[0], rows.cell, own)
        np.maximum.at(limits[1], rows.cell, own)
        return usual, limits + np.array([[-_BEYOND], [_BEYOND]])

    def _gate_volumes(self, rows: Series, spread: Array, weight: Array) -> bool:
        """Whether a cell's own volume is heeded. More load never raises a rate, so a rise has another cause."""
        which, periods, own = self._periods(rows)
        apart = own - periods[which, 1]
        slope = (weight * apart) @ spread / max((weight * apart) @ apart, 1e-300)
        if slope > _EFFECT_SLOPE:
            self._log_volume = np.full(self.cells, np.nan)
        return bool(slope < 0)

    def _periods(self, rows: Series) -> tuple[Ints, Array, Array]:
        """Each row's period, the periods' features, and each row's log volume over its cell's usual one."""
        _, first, which = np.unique(rows.day * 100 + rows.hour, return_index=True, return_inverse=True)
        own = np.clip(rows.log_volume - self._log_volume[rows.cell], *self._volume_range[:, rows.cell])
        weight = np.isfinite(own) * self.cell_weight[rows.cell]
        load = np.bincount(which, weight * np.nan_to_num(own)) / np.maximum(np.bincount(which, weight), 1e-300)
        return (
            which,
            rhythm.features(load, rows.hour[first], rows.weekday[first]),
            np.where(weight > 0, own, load[which]),
        )

    def _fitted_rhythm(self, rows: Series, spread: Array, weight: Array) -> rhythm.Rhythm:
        which, periods, _ = self._periods(rows)
        totals = np.bincount(which, weight)
        held, totals = totals > 0, np.maximum(totals, 1e-300)
        means = np.bincount(which, weight * spread) / totals
        scatter = np.average((spread - means[which]) ** 2, weights=weight) if self.known.sum() > 2 else USUAL_ROW_SD**2
        variances = scatter * np.bincount(which, (weight / totals[which]) ** 2) + _COMMON_HOUR_SD**2
        shares = np.bincount(rows.cell, weight) / weight.sum()
        usual_sd = float(np.hypot(_COMMON_DAY_SD, USUAL_CELL_DAY_SD * np.sqrt(shares @ shares)))
        day = np.unique(rows.day * 100 + rows.hour) // 100
        found = rhythm.fitted(periods[held], day[held], means[held], variances[held], usual_sd)
        if found.load_slope > 0 and periods[:, 1].any():
            periods[:, 1:3] = 0
            found = rhythm.fitted(periods[held], day[held], means[held], variances[held], usual_sd)
        return found

    def _regressors(self, rows: Series) -> Array:
        which, periods, own = self._periods(rows)
        apart = np.column_stack([own - periods[which, 1], np.exp(own) - np.exp(periods[which, 1])])
        return np.column_stack([(periods @ self.rhythm.coefficients)[which], apart * self._heeds_own_volume])

    def _fit_cells(self, rows: Series, weight: Array) -> None:
        """Ridge regression of each cell towards the slopes that all cells have together."""
        columns = np.column_stack([self._regressors(rows), rows.log_rate])
        centres = np.column_stack([self._by_cell(column, rows, weight) for column in columns.T])
        columns -= centres[rows.cell]
        share = weight / np.maximum(self._by_cell(weight, rows, np.ones(len(rows))), 1e-300)[rows.cell]
        sums = np.array([[np.bincount(rows.cell, share * a * b, self.cells) for b in columns.T] for a in columns.T]).T
        gram, pull = sums[:, :3, :3], sums[:, 3, :3]
        # Hours of one day share its effect, so they tell less than their number suggests.
        ridge = np.diag(2 * (USUAL_ROW_SD if rows.hours.mean() < 20 else USUAL_CELL_DAY_SD) ** 2 / _SLOPE_SDS**2)
        together, common = (gram.sum(axis=0), pull.sum(axis=0)), np.array([1.0, 0, 0])
        common[1:] = np.linalg.solve(together[0][1:, 1:] + ridge[1:, 1:] / 4, together[1][1:] - together[0][1:, 0])
        self._slopes = common + np.linalg.solve(gram + ridge, (pull - gram @ common)[..., None])[..., 0]
        # The rhythm's own level is the better estimate of the network's, so each cell's keeps its distance from that.
        self.level = centres[:, 3] - (centres[:, :3] * (self._slopes - [1, 0, 0])).sum(axis=1)

    def _learn_noise(self, rows: Series, residual: Array, weight: Array) -> None:
        """Each cell's variance from day to day and from row to row, and how much of a day it is heard."""
        groups, which = np.unique(rows.day * self.cells + rows.cell, return_inverse=True)
        cell, totals = groups % self.cells, np.bincount(which, weight)
        means = np.bincount(which, weight * residual) / totals
        self.row_variance = self._by_cell((residual - means[which]) ** 2, rows, weight)
        days = np.bincount(cell, minlength=self.cells)
        self.rows_a_day = np.bincount(rows.cell, minlength=self.cells) / np.maximum(days, 1)
        self.presence = days / self.days
        had = np.bincount(rows.cell * (WHOLE_DAY + 1) + rows.hour, minlength=self.cells * (WHOLE_DAY + 1))
        self._had = had.reshape(self.cells, -1)
        self._due = self._had.max(axis=0)
        share = totals / np.maximum(np.bincount(cell, totals, self.cells), 1e-300)[cell]
        spreads = np.bincount(
            cell, share * (means - np.bincount(cell, share * means, self.cells)[cell]) ** 2, self.cells
        )
        # Days that resemble each other show less than their whole variance.
        variances = spreads / (1 - rhythm.variance_of_mean(max(self.days, 2)))
        freedom = np.maximum(days - 1, 0)
        common = (freedom @ variances + 3 * USUAL_CELL_DAY_SD**2) / (freedom.sum() + 3)
        self.day_variance = (freedom * variances + _BORROWED_DAYS * common) / (freedom + _BORROWED_DAYS)

    def _by_cell(self, values: Array, rows: Series, weight: Array) -> Array:
        sums, totals = (np.bincount(rows.cell, each, self.cells) for each in (values * weight, weight))
        return np.asarray(sums / np.where(totals > 0, totals, 1))
