"""From the names in `control.library` to a library: the shipped one, stored ones, tables and past studies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers import Library, Observation, Task
from controllers.safe import surfaces_like
from netsim.common.errors import InputError
from netsim.logbook import store
from netsim.logbook.ledger import Ledger
from netsim.scenario.schema import Files
from netsim.scenario.settings import GRID, is_power_control, ridge_coordinates
from netsim.tasks.library import as_one_source, joined, near, shifted, shipped_library
from netsim.tasks.library_file import read_surfaces
from netsim.tasks.recorded import read_recorded


def library_of_sources(names: Sequence[str], files: Files, fairness: float) -> Library | None:
    """These sources on the whole grid, each with a weight of 1 in all."""
    try:
        return joined([as_one_source(_source(name, files, fairness)) for name in names]) if names else None
    except InputError as error:
        raise InputError(f"control.library: {error}") from None


def _source(name: str, files: Files, fairness: float) -> Library:
    if name == "shipped":
        return shipped_library(fairness)
    if not Path(name).is_file():
        raise InputError(f"{name} is neither a file nor shipped")
    if store.is_study(Path(name)):
        return _past_study(Path(name), fairness)
    if name.lower().endswith(".npz"):
        return near(read_surfaces(Path(name)), fairness)
    table = read_recorded(Path(name), files, GRID.names)
    if not is_power_control(table.space) or table.means.min() < 0 or not table.means.any():
        raise InputError(f"{name} must hold fair means, not negative and not all 0, at settings of the grid")
    if table.space.size == GRID.size:
        return shifted(np.log(np.maximum(table.means / table.means.max(), 1e-26)), np.ones(1))
    best_last = np.argsort(table.means)  # of a long history, the latest readings are the ones that count
    seen = [Observation(table.space.setting(table.space.points[row]), table.means[row]) for row in best_last]
    return _completed(seen, fairness, bad_days=False)


def _past_study(path: Path, fairness: float) -> Library:
    with store.transaction(path) as stored:
        observations = [
            seen for seen in Ledger(stored.events(), {}).observations() if len(seen.setting) == len(GRID.names)
        ]
    if not observations:
        raise InputError(f"{path} has no observation")
    # LTE's odd values of P0 count as the next of NR's, 1 dB off.
    moved = [replace(seen, setting=seen.setting | {"p0_dbm": seen.setting["p0_dbm"] // 2 * 2}) for seen in observations]
    return _completed(moved, fairness, bad_days=True)


def _completed(observations: list[Observation], fairness: float, bad_days: bool) -> Library:
    """Whole surfaces that agree with readings at a few settings, and with the shipped library elsewhere."""
    task = Task(GRID, positive=True, coordinates=ridge_coordinates, library=shipped_library(fairness))
    logs = surfaces_like(task, observations, bad_days=bad_days)
    return shifted(logs, np.ones(len(logs)))
