"""Fitted twins, and the table of settings that they advise: today's, moved as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.cells.offsets import median_cell, with_offsets
from netsim.cells.patterns import places_in
from netsim.common.progress import Progress
from netsim.parallel.executors import Executor
from netsim.radio.network import Cells
from netsim.scenario.settings import ALPHAS, GRID
from netsim.twin.fit import Measured, Twin, Twins, fit_twins

Place = tuple[float, float]
"""The median cell's alpha and P0."""

LEAST_GAIN, LEAST_P5_SHARE = 0.01, 0.8
"""A change is advised only if the twins expect so much of it, and it keeps so much of the 5th percentile."""
_LEAST_WEIGHT, _LEAST_WITH_SETTING = 0.02, 0.8
_P0S_DBM = GRID.axes[1]
_LEAST_STEP = 1e-3
_LONG_STEPS = [(0, -6), (0, 6), (-0.2, 0), (0.2, 0)]
_SHORT_STEPS = [(alpha, db) for alpha in (-0.1, 0, 0.1) for db in (-2, 0, 2)]
"""Of alpha, and of the power of a UE at the median path loss in dB."""


@dataclass(frozen=True, eq=False)
class Advice:
    settings: CellSettings
    figures: dict[str, Any]
    by_twin: dict[int, dict[str, Any]]
    """What each twin that had a say expects of the advice, and its own best setting."""


@dataclass(frozen=True, eq=False)
class Fit:
    twins: Twins
    today: CellSettings
    fairness: float
    advice: Advice | None

    @property
    def best(self) -> Twin:
        return self.twins.members[int(np.argmax(self.twins.weights))]

    def checks(self) -> pd.DataFrame:
        names = list(self.twins.names)
        tables = [
            pd.DataFrame({"cell": names, "counter": name, "measured": each.measured, "modelled": each.modelled})
            for name, each in self.twins.checks.items()
        ]
        table = pd.concat(tables) if tables else pd.DataFrame(columns=["cell", "counter", "measured", "modelled"])
        return table.replace([np.inf, -np.inf], np.nan).dropna().reset_index(drop=True)

    def summary(self) -> dict[str, Any]:
        twins, said = self.twins, self.advice.by_twin if self.advice else {}
        members = [
            {"label": twins.members[at].label, "weight": float(twins.weights[at]), **said.get(at, {})}
            for at in np.argsort(-twins.weights, kind="stable").tolist()
        ]
        advice = self.advice.figures if self.advice else None
        return {
            "fairness": self.fairness,
            "advice": advice,
            "most_helpful": twins.most_helpful or None,
            "twins": members,
        }


def fitted(
    plan: Cells,
    measured: Measured,
    fairness: float,
    prbs: int | None,
    seed: int,
    executor: Executor,
    progress: Progress,
) -> Fit:
    twins = fit_twins(plan, [measured], fairness=fairness, seed=seed, prbs=prbs, map=executor.map, progress=progress)
    today = measured.settings
    if twins.trusted and (share := _share_with_setting(plan, measured)) < _LEAST_WITH_SETTING:
        doubt = f"Only {share:.0%} of the cells that are in the plan and the counters have a setting."
        twins = replace(twins, trusted=False, verdict=f"The twins are not to be trusted, and give no advice. {doubt}")
    return Fit(twins, today, fairness, _advice(twins, today, executor, progress) if twins.trusted else None)


def _share_with_setting(plan: Cells, measured: Measured) -> float:
    """The twins leave out a cell without one, and so know neither what it causes nor what it would suffer."""
    table = measured.counters
    counted = [table.names[at] for at in np.unique(table.cell)]
    planned = places_in(counted, list(plan.name)) >= 0
    return float((places_in(counted, measured.settings.names)[planned] >= 0).sum() / max(planned.sum(), 1))


def _advice(twins: Twins, today: CellSettings, executor: Executor, progress: Progress) -> Advice:
    """Each twin finds its own best, and then all judge these and the points halfway to them."""
    heard = np.flatnonzero(twins.weights >= min(_LEAST_WEIGHT, twins.weights.max())).tolist()
    members, weights, start = [twins.members[at] for at in heard], twins.weights[heard], _start(today)
    bests: list[Place] = []
    progress("Searching for the best setting", 0, len(members))
    for best in executor.map(partial(_climb, today=today), members):
        bests.append(best)
        progress("Searching for the best setting", len(bests), len(members))
    places = list(dict.fromkeys([start, *bests, *(_halfway(start, best) for best in bests)]))
    logs = np.array([_logs(twin, today, places) for twin in members])
    changes = logs - logs[..., :1]
    mean, p5 = np.average(changes, axis=0, weights=weights)
    at = int(np.where((p5 >= np.log(LEAST_P5_SHARE)) & (mean >= np.log1p(LEAST_GAIN)), mean, 0).argmax())
    gains = np.expm1(changes[:, 0, at]).tolist()
    figures = {"today": _named(start), "setting": _named(places[at]), "gain": float(np.expm1(mean[at]))}
    figures |= {"gain_low": min(gains), "gain_high": max(gains), "p5_gain": float(np.expm1(p5[at]))}
    by_twin = {twin: {"gain": gain, "best": _named(best)} for twin, gain, best in zip(heard, gains, bests, strict=True)}
    return Advice(_table(today, places[at]) if at else today, figures, by_twin)


def _climb(twin: Twin, today: CellSettings) -> Place:
    """Uphill from today, in long steps and then short ones. A sweep would take far longer."""
    loss_db, here = float(np.median(twin.links.loss_db)), _start(today)
    known = {here: _logs(twin, today, [here])[0, 0]}
    for steps in (_LONG_STEPS, _SHORT_STEPS):
        while True:
            if new := sorted(_around(here, steps, loss_db) - known.keys()):
                known.update(zip(new, _logs(twin, today, new)[0], strict=True))
            if not known[best := max(known, key=known.__getitem__)] > known[here] + _LEAST_STEP:
                break
            here = best
    return here


def _around(here: Place, steps: Sequence[tuple[float, float]], loss_db: float) -> set[Place]:
    alphas = [(_on_grid(here[0] + alpha_step, 0)[0], step_db) for alpha_step, step_db in steps]
    return {_on_grid(alpha, here[1] + step_db - (alpha - here[0]) * loss_db) for alpha, step_db in alphas}


def _logs(twin: Twin, today: CellSettings, places: Sequence[Place]) -> Array:
    """The logarithms of the fair mean and of the 5th percentile, by place."""
    tables = [today if place == _start(today) else _table(today, place) for place in places]
    found = twin.predict(np.array([each.alpha for each in tables]), np.array([each.p0_dbm for each in tables]))
    return np.array([found.log_mean, found.log_p5])


def _table(today: CellSettings, place: Place) -> CellSettings:
    return with_offsets(CellSettings.common(today.names, _named(place)), today)


def _start(today: CellSettings) -> Place:
    middle = median_cell(today.alpha, today.p0_dbm)
    return middle["alpha"], middle["p0_dbm"]


def _halfway(one: Place, other: Place) -> Place:
    """On the line between them, at the alpha nearest to its middle."""
    alpha = _on_grid((one[0] + other[0]) / 2, 0)[0]
    along = (alpha - one[0]) / (other[0] - one[0]) if other[0] != one[0] else 0.5
    return _on_grid(alpha, one[1] + along * (other[1] - one[1]))


def _on_grid(alpha: float, p0_dbm: float) -> Place:
    return min(ALPHAS, key=lambda each: abs(each - alpha)), float(min(_P0S_DBM, key=lambda each: abs(each - p0_dbm)))


def _named(place: Place) -> dict[str, float]:
    return {"alpha": place[0], "p0_dbm": place[1]}
