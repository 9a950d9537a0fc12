"""Sweeps of models that run one setting at a time, spread over threads, processes or a cluster."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from controllers import Setting
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.common.progress import Progress
from netsim.scenario import Scenario
from netsim.scenario.settings import GRID
from netsim.truth.coarse import MOST_SETTINGS, CoarseSurface, Figures, coarse_surface
from netsim.truth.episodes import Episodes, Mix
from netsim.truth.surface import Workers, kept_model

Outcome = TypeVar("Outcome")

_ROWS_A_JOB = 19
_WORTH_PROCESSES = 1000  # cells times snapshots of a setting; below that the sweep ends before workers have started


def setting_of(row: int) -> Setting:
    return GRID.setting(GRID.points[row])


def slot_sweep(scenario: Scenario, episodes: Episodes, mix: Mix, workers: Workers, progress: Progress) -> CoarseSurface:
    """The slot kernel lets go of the GIL, so threads serve."""
    label, work, seen = f"Sweeping {scenario.name}", partial(_figures, scenario, mix), list[Figures]()
    if scenario.traffic.model == "full-buffer":
        label += f", K = {', '.join(str(load) for load, _ in mix)}"
    remotely = partial(_on_worker, uuid.uuid4().hex, scenario, work)

    def outcomes(rows: list[int]) -> Iterator[Figures]:
        if workers.remote:
            yield from workers.map(remotely, rows)
            return
        if not seen:  # compile on this thread, where Ctrl-C reaches
            yield work(episodes, rows.pop(0))
        yield from workers.on_threads(partial(work, episodes), rows)

    def simulate(rows: list[int]) -> list[Figures]:
        first = len(seen)
        for figures in outcomes(rows):
            seen.append(figures)
            progress(label, len(seen), MOST_SETTINGS)
        if all(np.isnan(figures["rate"]) for figures in seen):
            raise InputError(
                f"no file ends while {scenario.name} is swept; raise objective.scoring_snapshots or traffic.files_per_s"
            )
        return seen[first:]

    progress(label, 0, MOST_SETTINGS)
    surface = coarse_surface(scenario, episodes.model.network.coupling_loss_db, simulate)
    progress(label, MOST_SETTINGS, MOST_SETTINGS)
    return surface


def closed_loop_sweep(
    scenario: Scenario, episodes: Episodes, load: int, snapshots: int, workers: Workers, progress: Progress
) -> dict[str, Array]:
    """Each metric at every setting. Commands follow each snapshot in Python, so only processes help."""
    work, firsts = partial(_values, load, snapshots, scenario.objective.fairness), range(0, GRID.size, _ROWS_A_JOB)
    large = len(episodes.cluster_of_cell) * (snapshots + episodes.warm_up) >= _WORTH_PROCESSES
    rows = work(episodes, 0)  # compiles once for all workers of this machine
    parts: Iterator[list[dict[str, float]]] = map(partial(work, episodes), firsts[1:])
    if workers.remote or (workers.has_processes and large):
        parts = workers.map(partial(_on_worker, uuid.uuid4().hex, scenario, work), firsts[1:])
    for part in parts:
        rows += part
        progress(f"Sweeping {scenario.name} in closed loop, K = {load}", len(rows), GRID.size)
    return {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}


def _figures(scenario: Scenario, mix: Mix, episodes: Episodes, row: int) -> Figures:
    return episodes.figures(setting_of(row), mix, scenario.objective)


def _values(load: int, snapshots: int, fairness: float, episodes: Episodes, first: int) -> list[dict[str, float]]:
    rows = range(GRID.size)[first : first + _ROWS_A_JOB]
    return [episodes.value(setting_of(row), load, snapshots, fairness) for row in rows]


def _on_worker(token: str, scenario: Scenario, work: Callable[[Episodes, int], Outcome], row: int) -> Outcome:
    return work(Episodes.of(scenario, kept_model(token, scenario)), row)
