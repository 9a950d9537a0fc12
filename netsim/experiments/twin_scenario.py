"""The best twin as a scenario of the flow model, beside its gains and today's settings."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings
from netsim.cells.offsets import moved
from netsim.cells.settings_file import write_settings
from netsim.experiments.poor_twin import POOR_TWIN_NAME
from netsim.experiments.twin_advice import Fit
from netsim.scenario import Scenario, dump_scenario
from netsim.scenario.schema import MAX_SLOTS, Control, Uplink
from netsim.twin.fit import Twin
from netsim.uplink import budget
from netsim.uplink.flows.solver import FlowLinks

GAINS, SETTINGS = FILES = "twin_gains.npz", "twin_settings.csv"
_HOURS, _FILES_A_CELL, _MOST_FILES = 24, 500, 200_000
"""The files are those of a period."""
_LOUDEST_DB = -1.0


def write(folder: Path, fit: Fit) -> None:
    """The scenario names its two files by relative paths, so the folder may be moved."""
    twin, today = fit.best, fit.today
    cell_bps = np.bincount(twin.links.cell, twin.offered_bps, len(today))
    usual_bps = float(cell_bps[cell_bps > 0].mean())
    np.savez_compressed(
        folder / GAINS,
        **_gains(twin.links),
        cell_name=np.array(list(today.names), str),
        cell_noise_rise_db=(10 * np.log10(twin.noise_mw) - budget.noise_dbm(Uplink())).clip(-60, 100),
        cell_traffic=(cell_bps / usual_bps).clip(max=1000),
    )
    still = np.zeros(len(today))
    write_settings(folder / SETTINGS, CellSettings(today.names, *moved(today.alpha, today.p0_dbm, still, still)).rows())
    warning = "" if fit.twins.trusted else "# This twin fits the counters poorly. Take no advice from it.\n"
    (folder / "scenario.toml").write_text(warning + dump_scenario(_scenario(fit, usual_bps)), encoding="utf-8")


def _scenario(fit: Fit, cell_bps: float) -> Scenario:
    physics = fit.best.physics
    files_per_s = _within(cell_bps / physics.file_bits, 1e-4, 1000)
    slots = min(_FILES_A_CELL, _MOST_FILES / len(fit.today)) / files_per_s / budget.slot_s(Uplink())
    uplink = {
        "model": "flows",
        "prbs": physics.prbs,
        "max_power_dbm": physics.max_power_dbm,
        "allocation": physics.allocation,
        "min_snr_db": _within(physics.min_snr_db, -20, 40),
        "gap_db": _within(physics.gap_db, -20, 30),
        "efficiency": _within(physics.efficiency, 0.01, 10),
        "max_bps_per_hz": _within(physics.max_efficiency, 0.01, 30),
        "burstiness": physics.burstiness,
        "takes_turns": physics.takes_turns,
        "latency_s": _within(physics.latency_s, 0, 10),
    }
    traffic = {
        "model": "ftp1",
        "file_bytes": round(physics.file_bits / 8),
        "files_per_s": files_per_s,
        "drop_after_s": _within(physics.drop_after_s, 0.01, 600),
        "daily_factors": _daily_factors(fit.best),
    }
    tables = {
        "name": "twin" if fit.twins.trusted else POOR_TWIN_NAME,
        "network": {"gains": GAINS},
        "cells": {"settings": SETTINGS},
        "uplink": uplink,
        "slots": {"ues_per_slot": int(min(physics.ues_per_slot, 275))},
        "traffic": traffic,
        "timing": {"snapshots": _HOURS, "slots": min(max(math.ceil(slots), _HOURS), MAX_SLOTS)},
        "objective": {"fairness": float(fit.fairness)},
        "control": Control(controller="safe-bo", periods=14),
    }
    return Scenario.model_validate(tables)


def _within(value: float, low: float, high: float) -> float:
    return float(f"{min(max(value, low), high):.5g}")


def _daily_factors(twin: Twin) -> list[float]:
    """Each of the twin's loads lasts so long that all have as many uploads."""
    lengths = 1 / np.array(twin.loads)
    hours = np.maximum(np.rint(_HOURS * lengths / lengths.sum()), 1).astype(int)
    return [round(load, 4) for load in np.repeat(twin.loads, hours).tolist()]


def _gains(links: FlowLinks) -> dict[str, Any]:
    """Each point's serving link and then its others. Rows are filled up with silent links to further cells."""
    counts, points = np.diff(links.starts), len(links.cell)
    point = np.repeat(np.arange(points), counts)
    column = 1 + np.arange(len(point)) - links.starts[point]
    heard = (links.gain > 0) & (links.heard_by != links.cell[point])
    width = min(1 + int(counts.max()), links.cells)
    cell, gain_db = np.full((points, 1 + counts.max()), -1, np.int32), np.full((points, 1 + counts.max()), -np.inf)
    cell[:, 0], gain_db[:, 0] = links.cell, -links.loss_db
    cell[point[heard], column[heard]] = links.heard_by[heard]
    gain_db[point[heard], column[heard]] = 10 * np.log10(links.gain[heard])
    used_first = np.argsort(cell < 0, axis=1, kind="stable")[:, :width]
    cell, gain_db = (np.take_along_axis(each, used_first, 1) for each in (cell, gain_db))
    return {"gain_db": gain_db.clip(max=_LOUDEST_DB).astype(np.float32), "link_cell": _filled(cell)}


def _filled(cell: NDArray[np.int32]) -> NDArray[np.int32]:
    """Each -1 becomes one of the lowest cells that its row lacks."""
    is_taken = (cell[:, :, None] == np.arange(cell.shape[1])).any(axis=1)
    spare = np.argsort(is_taken, axis=1, kind="stable")[:, ::-1]
    return np.where(cell < 0, spare, cell).astype(np.int32)
