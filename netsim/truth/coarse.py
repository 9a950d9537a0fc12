"""A surface from some tens of simulated settings, for a model in which each setting is costly.

Four values of alpha are traced along P0, with most points where the objective is high or steep. The other alphas
are interpolated between them at equal power of the median UE, and a climb then simulates the top and its neighbours.
What is simulated next depends only on earlier results, so never on the workers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from controllers.space import Array
from netsim.scenario import Scenario
from netsim.scenario.constraints import holds
from netsim.scenario.costs import COSTS, LEAST_MERIT, cost_of
from netsim.scenario.settings import GRID
from netsim.uplink.seam import LEAST_RATE_BPS, LEAST_SINR

Figures = Mapping[str, float]
"""Of one setting: the value of each metric, the trade-offs and the constrained quantities."""
Place = tuple[int, int]
"""A setting's indices of alpha and P0."""

MOST_SETTINGS = 60
_TRACED_SETTINGS = 42
_ROUND = 6  # settings that run side by side while tracing
_TRACED = (0, 2, 5, 7)  # alpha = 0, 0.5, 0.8 and 1
_FIRST_SNRS_DB = (0, 14, 28)
_STRIDE = 6  # steps of P0, on the way down
_DEAD_SCORE = 0.03
_REACH = 8  # steps of P0 over which a simulated setting corrects its interpolated neighbours
_PRB_NOISE_DBM = -121.4  # thermal, in 180 kHz, to which P0 refers at any numerology
_FLOORS = {"rate": LEAST_RATE_BPS, "sinr": LEAST_SINR} | dict.fromkeys(COSTS, LEAST_MERIT)
_POWER_LAWS = {"power": -1, "energy": 0}
"""Where noise rules, these go with such a power of the UEs' power. SINR and bitrate are in proportion to it."""
_ALPHAS, _P0S_DBM = GRID.axes
_STEP_DB = float(_P0S_DBM[1] - _P0S_DBM[0])
_STEPS = np.arange(len(_P0S_DBM))
_FULL_POWER = (len(_ALPHAS) - 1, len(_P0S_DBM) - 1)


@dataclass(frozen=True)
class CoarseSurface:
    """Each of the `Figures` at each of `GRID.points`."""

    figures: dict[str, Array]
    simulated: NDArray[np.bool_]


def coarse_surface(
    scenario: Scenario, loss_db: Array, simulate: Callable[[list[int]], Iterable[Figures]]
) -> CoarseSurface:
    """`loss_db` holds the UEs' coupling losses, and `simulate` runs rows of `GRID.points`."""
    search = _Search(scenario, loss_db, simulate)
    search.trace()
    search.climb()
    simulated = np.zeros(GRID.shape, bool)
    simulated[tuple(np.transpose(list(search.known)))] = True
    return CoarseSurface({name: search.filled(name).ravel() for name in search.known[_FULL_POWER]}, simulated.ravel())


class _Search:
    def __init__(self, scenario: Scenario, loss_db: Array, simulate: Callable[[list[int]], Iterable[Figures]]) -> None:
        self.known: dict[Place, Figures] = {}
        self._simulate, self._objective, uplink = simulate, scenario.objective, scenario.uplink
        noise_dbm = _PRB_NOISE_DBM + uplink.noise_figure_db + uplink.noise_rise_db
        self._origin = (noise_dbm + (1 - _ALPHAS) * np.median(loss_db) - _P0S_DBM[0]) / _STEP_DB
        """For each alpha, the step of P0 at which the median UE has an SNR of 0 dB."""
        least_dbm = _P0S_DBM + 10 * np.log10(2**uplink.numerology) + _ALPHAS[:, None] * loss_db.min()
        self._saturated = (least_dbm >= uplink.max_power_dbm) & (uplink.closed_loop == "off")
        """Where every UE is at full power on a single PRB, so that all settings act alike."""

    def trace(self) -> None:
        tops = [(row, int(_STEPS[-1])) for row in _TRACED]
        self._run([*tops, *(self._at(row, snr_db / _STEP_DB) for row in _TRACED for snr_db in _FIRST_SNRS_DB)])
        while self._run(self._further_down(), _TRACED_SETTINGS):
            pass
        while self._run(self._gaps()[:_ROUND], _TRACED_SETTINGS):
            pass

    def climb(self) -> None:
        while self._run(self._around(self._best()), MOST_SETTINGS - 4):
            pass
        while self._run([self._best()]):
            pass

    def filled(self, name: str) -> Array:
        """A figure at every setting, by (alpha, P0)."""
        for metric, cost in COSTS.items():
            if name == cost and metric in self.known[_FULL_POWER]:
                return cost_of(metric, self.filled(metric))
        floor = _FLOORS.get(name, 1.0 if name.endswith("_bps") else None)
        known = {place: figures[name] for place, figures in self.known.items()}
        if floor is None:
            table = self._interpolated(known, 0)
        else:
            logs = {place: np.log10(np.fmax(value, floor)) for place, value in known.items()}
            table = np.maximum(10 ** self._interpolated(logs, _POWER_LAWS.get(name, 1) * _STEP_DB / 10), floor)
            known = {place: np.fmax(value, floor) for place, value in known.items()}
        for place, value in known.items():
            table[place] = value
        table[self._saturated] = table[_FULL_POWER]
        return table

    def _run(self, places: Iterable[Place], most: int = MOST_SETTINGS) -> bool:
        """Simulate those that are new, while fewer than `most` are known; whether there were any."""
        distinct = dict.fromkeys(_FULL_POWER if self._saturated[place] else place for place in places)
        new = [place for place in distinct if place not in self.known][: max(0, most - len(self.known))]
        if new:
            self.known |= zip(new, self._simulate([row * len(_STEPS) + step for row, step in new]), strict=True)
        return bool(new)

    def _at(self, row: int, steps_from_origin: float) -> Place:
        return row, int(np.clip(round(self._origin[row] + steps_from_origin), 0, _STEPS[-1]))

    def _line(self, known: Mapping[Place, float], row: int) -> tuple[NDArray, Array]:
        """The steps of P0 at which one alpha has a value, in order, and the values."""
        line = {step: value for (own, step), value in known.items() if own == row}
        if self._saturated[row].any():
            line[int(self._saturated[row].argmax())] = known[_FULL_POWER]
        steps = [step for step in sorted(line) if np.isfinite(line[step])]
        return np.array(steps, int), np.array([line[step] for step in steps], float)

    def _scores(self) -> dict[Place, float]:
        """A cost is smooth, and its best lies where the rate falls to its bound, so the rate guides the tracing."""
        metric = "rate" if self._objective.metric in COSTS else self._objective.metric
        values = np.nan_to_num([figures[metric] for figures in self.known.values()])
        return dict(zip(self.known, values / (values.max() or 1), strict=True))

    def _further_down(self) -> list[Place]:
        lines = {row: self._line(self._scores(), row) for row in _TRACED}
        return [(row, max(0, steps[0] - _STRIDE)) for row, (steps, scores) in lines.items() if scores[0] > _DEAD_SCORE]

    def _gaps(self) -> list[Place]:
        """The middles between known settings, first where a wide gap is steep, or high enough to hide a peak."""
        doubts, known = {}, self._scores()
        for row in _TRACED:
            for (low, below), (high, above) in pairwise(zip(*self._line(known, row), strict=True)):
                if high - low > 1:
                    doubts[row, int(low + high) // 2] = (high - low) * (
                        abs(above - below) + 0.3 * min(above, below) ** 4
                    )
        return sorted(doubts, key=lambda place: -doubts[place])

    def _best(self) -> Place:
        values, feasible = self.filled(self._objective.metric), np.ones(GRID.shape, bool)
        for bound in self._objective.bounds:
            feasible &= np.reshape([holds(bound, value) for value in self.filled(bound.name).flat], GRID.shape)
        row, step = np.unravel_index((values * feasible if feasible.any() else values).argmax(), GRID.shape)
        return int(row), int(step)

    def _around(self, place: Place) -> list[Place]:
        row, offset = place[0], place[1] - self._origin[place[0]]
        across = [self._at(other, offset) for other in (row - 1, row + 1) if 0 <= other < len(_ALPHAS)]
        return [place, *across, self._at(row, offset - 1), self._at(row, offset + 1)]

    def _interpolated(self, known: Mapping[Place, float], fall_per_step: float) -> Array:
        lines = [self._line(known, row) for row in range(len(_ALPHAS))]
        if not all(len(lines[row][0]) for row in _TRACED):
            return np.full(GRID.shape, np.nan)
        offsets = _STEPS - self._origin[:, None]
        traced = [_along(*lines[row], offsets + self._origin[row], fall_per_step) for row in _TRACED]
        table = np.einsum("aap->ap", PchipInterpolator(_ALPHAS[list(_TRACED)], traced)(_ALPHAS)).copy()
        for row, (steps, values) in enumerate(lines):
            if len(steps):
                ends = np.r_[steps[0] - _REACH, steps, steps[-1] + _REACH]
                table[row] += np.interp(_STEPS, ends, np.r_[0, values - table[row, steps], 0])
        return np.asarray(table)


def _along(steps: NDArray, values: Array, at: Array, fall_per_step: float) -> Array:
    """A curve that never overshoots its points, holds its last, and falls away below its first."""
    inside = PchipInterpolator(steps, values)(np.clip(at, steps[0], steps[-1])) if len(steps) > 1 else values[0]
    return np.asarray(inside - fall_per_step * np.maximum(steps[0] - at, 0))
