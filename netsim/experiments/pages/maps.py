"""The maps of true values in the reports of a sweep and a run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from markupsafe import Markup

from controllers import Setting
from netsim.common.units import rate_text
from netsim.engine.clusters import Clusters
from netsim.experiments.pages.ties import TIE, plateau
from netsim.experiments.pages.wording import setting_label
from netsim.report.charts import Marker, Place, Tile, setting_map
from netsim.report.page import Panel
from netsim.scenario.costs import COSTS
from netsim.scenario.settings import GRID
from netsim.truth.sweeps import setting_of
from netsim.truth.values import Truth

_FIRST, _RECOMMENDED = Marker("first", "square", "#8a949e"), Marker("recommended", "diamond", "#3ecf8e")
_BEST, _DEPLOYED = Marker("highest", "star", "#ffd23f"), Marker("deployed", "dot", "#ffffff")
_SIMULATED = Marker("simulated", "dot", "#ffffff")
_TIED = f"a tie: within {TIE:.0%} of the highest"
_PLACES: list[Place] = [(alpha, p0_dbm) for alpha, p0_dbm in GRID.points.tolist()]
_INFEASIBLE_SHADE, _DEAD_SCORE, _MARGIN_DB, _MOST_PERIODS = -0.2, 0.01, 10, 8


def sweep_map(surface: pd.DataFrame, best: Setting) -> Markup:
    tiles, simulated = {}, []
    for place, row, tied in zip(_PLACES, surface.to_dict("records"), plateau(surface["score"]), strict=True):
        feasible = row.get("feasible", True)
        text = f"{_name(place)}: {rate_text(row['rate_bps'])}, "
        text += f"score {row['score']:.3f}" if feasible else "breaks a constraint"
        text += ", interpolated" * (not row.get("simulated", True))
        tiles[place] = Tile(row["score"] if feasible else _INFEASIBLE_SHADE, text, tied)
        simulated += [place] * row.get("simulated", False)
    marks = {_BEST: [(best["alpha"], best["p0_dbm"])]}
    return setting_map(_cropped(tiles, marks), marks | {_SIMULATED: simulated}, ("", "1"), _TIED, grow=True)


def run_map(periods: pd.DataFrame, recommended: Setting, truth: Truth) -> Panel:
    end = len(periods) + 1 if truth.timeline.changes else None
    scores, best = truth.values(end) / truth.values(end).max(), truth.best(end)
    lowers_cost = truth.scenario.objective.metric in COSTS
    if lowers_cost:  # beside the settings that send next to nothing, all others would look alike
        scores = _feasible_scores(truth, end) if best else np.zeros(GRID.size)
    constrained, clustered = bool(truth.scenario.objective.constraints), len(truth.clusters) > 1
    first, places = {name: periods[name].iloc[0] for name in recommended}, partial(_places, truth.clusters)
    marks = {_FIRST: places(first), _RECOMMENDED: places(recommended)}
    marks[Marker("best feasible", _BEST.shape, _BEST.colour) if constrained else _BEST] = places(best) if best else []
    notes = _cluster_notes(truth.clusters, recommended) if clustered else _period_notes(periods)
    if not clustered:
        marks[_DEPLOYED] = sorted(set(notes) - set(marks[_FIRST]))
    worth = "{:.3f} of the highest" if constrained and not lowers_cost else "score {:.3f}"
    tiles = {}
    for row, (place, score, tied) in enumerate(zip(_PLACES, scores, plateau(scores), strict=True)):
        text = f"{_name(place)}: {worth.format(score)}"
        text += ", interpolated" * truth.is_interpolated(setting_of(row), end) + notes.get(place, "")
        tiles[place] = Tile(score, text, tied and not constrained)
    caption = "The true objective of every setting" + ", applied to all cells" * bool(clustered) + "."
    caption += " It shows the network after the last event." * bool(end)
    feasibility = " An infeasible setting counts as 0." if lowers_cost else " Infeasible settings are shown too."
    caption += feasibility if constrained else " The controller never sees this map."
    chart = setting_map(_cropped(tiles, marks), marks, ("", "1"), "" if constrained else _TIED, grow=True)
    title = "Surface and clusters" if clustered else "Surface and deployments"
    return Panel(title, f"{caption} Point at a setting for its value.", chart=chart)


def _feasible_scores(truth: Truth, period: int | None) -> np.ndarray:
    if period is None:
        return truth.surface()["score"].to_numpy()
    return np.array([truth.score(GRID.setting(point), period) for point in GRID.points])


def _period_notes(periods: pd.DataFrame) -> dict[Place, str]:
    numbers = defaultdict(list)
    for period, alpha, p0_dbm in periods[["period", *GRID.names]].itertuples(index=False):
        numbers[alpha, p0_dbm].append(period)
    return {place: f"; deployed in {_listed('period', each)}" for place, each in numbers.items()}


def _cluster_notes(clusters: Clusters, recommended: Setting) -> dict[Place, str]:
    numbers = defaultdict(list)
    for cluster, (alpha, p0_dbm) in enumerate(clusters.pairs(recommended).tolist()):
        numbers[alpha, p0_dbm].append(cluster)
    return {place: f"; recommended for {_listed('cluster', each)}" for place, each in numbers.items()}


def _listed(noun: str, numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - _MOST_PERIODS} more" * (len(numbers) > _MOST_PERIODS)
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_PERIODS]))}{more}"


def _cropped(tiles: dict[Place, Tile], marks: Mapping[Marker, Sequence[Place]]) -> dict[Place, Tile]:
    """Without the lowest P0s, at which nothing gets through."""
    alive = [place for place, tile in tiles.items() if tile.shade > _DEAD_SCORE]
    lowest_dbm = min(p0_dbm for places in (alive, *marks.values()) for _, p0_dbm in places) - _MARGIN_DB
    return {place: tile for place, tile in tiles.items() if place[1] >= lowest_dbm}


def _places(clusters: Clusters, setting: Setting) -> list[Place]:
    return [(alpha, p0_dbm) for alpha, p0_dbm in np.unique(clusters.pairs(setting), axis=0).tolist()]


def _name(place: Place) -> str:
    return setting_label(dict(zip(GRID.names, place, strict=True)))
