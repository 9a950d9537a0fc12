"""The library that a scenario's [control] table describes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers import Grid, Library, Observation, Task
from controllers.safe import surfaces_like
from netsim.errors import InputError
from netsim.experiments.recorded import read_recorded
from netsim.library import joined, on_space, read_surfaces, shifted, shipped_library
from netsim.scenario import Scenario
from netsim.settings import GRID, is_power_control, ridge_coordinates
from netsim.son import store
from netsim.son.ledger import Ledger


def build_library(scenario: Scenario, space: Grid = GRID, fairness: float | None = None) -> Library | None:
    """The sources in `control.library`, of equal weight, on the part of the grid that `space` holds."""
    sources = sources_of(scenario, scenario.objective.fairness if fairness is None else fairness)
    return on_space(joined(sources), space) if sources else None


def sources_of(scenario: Scenario, fairness: float) -> list[Library]:
    try:
        return [_source(name, scenario, fairness) for name in scenario.control.library]
    except InputError as error:
        raise InputError(f"control.library: {error}") from None


def _source(name: str, scenario: Scenario, fairness: float) -> Library:
    if name == "shipped":
        return shipped_library(fairness)
    if not Path(name).is_file():
        raise InputError(f"{name} is neither a file nor shipped")
    if store.is_study(Path(name)):
        return _past_study(Path(name), fairness)
    if name.lower().endswith(".npz"):
        return read_surfaces(Path(name)).near(fairness)
    table = read_recorded(Path(name), scenario.files, GRID.names)
    if not is_power_control(table.space) or table.means.min() < 0 or not table.means.any():
        raise InputError(f"{name} must hold fair means, not negative and not all 0, at settings of the grid")
    if table.space.size == GRID.size:
        return shifted(np.log(np.maximum(table.means / table.means.max(), 1e-26)), np.ones(1))
    best_last = np.argsort(table.means)  # of a long history, the latest readings are the ones that count
    seen = [Observation(table.space.setting(table.space.points[row]), table.means[row]) for row in best_last]
    return _completed(seen, fairness)


def _past_study(path: Path, fairness: float) -> Library:
    with store.transaction(path) as stored:
        observations = Ledger(stored.events(), {}).observations()
    if not observations:
        raise InputError(f"{path} has no observation")
    # LTE's odd values of P0 count as the next of NR's, 1 dB off.
    moved = [replace(seen, setting=seen.setting | {"p0_dbm": seen.setting["p0_dbm"] // 2 * 2}) for seen in observations]
    return _completed(moved, fairness)


def _completed(observations: list[Observation], fairness: float) -> Library:
    """Whole surfaces that agree with readings at a few settings, and with the shipped library elsewhere."""
    task = Task(GRID, positive=True, coordinates=ridge_coordinates, library=shipped_library(fairness))
    logs = surfaces_like(task, observations)
    return shifted(logs, np.ones(len(logs)))
