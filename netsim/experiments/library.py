"""A library for `control.library`, simulated from scenarios."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.parallel.executors import open_executor
from netsim.scenario import ScenarioSource, load_scenario
from netsim.tasks.library_file import MAX_SURFACES, SIGNAL_STEPS, StoredLibrary, write_surfaces
from netsim.truth.library_entry import LibraryEntry, library_entry


def build_library(
    path: str | Path,
    scenarios: Iterable[ScenarioSource],
    *,
    fairness: Sequence[float] = (0, 1, 2, 4),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> None:
    """Store each scenario's surface of bitrates at each `fairness`, and its signals, in a new file.

    Networks run side by side, on `jobs` cores (by default all) or a Dask `scheduler`, with the same result.
    """
    path, orders = Path(path), tuple(map(float, fairness))
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"{path} must be a new file in an existing folder")
    if not orders or not all(r >= 0 for r in orders):
        raise InputError(f"fairness = {orders}: give one or more values of at least 0")
    most = MAX_SURFACES // len(orders)
    sources = [scenarios] if isinstance(scenarios, str | Path) else list(islice(scenarios, most + 1))
    if not 1 <= len(sources) <= most:
        raise InputError(f"a library holds 1 to {most:,} networks at {len(orders)} values of fairness")
    loaded, entries = [load_scenario(source) for source in sources], list[LibraryEntry]()
    with open_executor(jobs, scheduler) as executor:
        progress("Simulating networks", 0, len(loaded))
        for each in executor.map(partial(library_entry, fairness=orders, signals=tuple(SIGNAL_STEPS)), loaded):
            entries.append(each)
            progress("Simulating networks", len(entries), len(loaded))
    write_surfaces(path, _library(entries, orders))


def _library(entries: Sequence[LibraryEntry], fairness: Sequence[float]) -> StoredLibrary:
    ues = np.log(np.concatenate([each.ue_bps for each in entries]))
    cells = np.log(np.concatenate([each.cell_bps for each in entries]))
    best = ues.max(axis=1, keepdims=True)
    return StoredLibrary(
        log_scores=(ues - best).astype(np.float32),
        fairness=np.tile(fairness, len(entries)),
        network=np.arange(len(entries)).repeat(len(fairness)),
        signals={name: np.array([each.signals[name] for each in entries], np.float32) for name in SIGNAL_STEPS},
        cell_log_scores=(cells - best).astype(np.float32),
        kinds=tuple(each.kind for each in entries),
    )
