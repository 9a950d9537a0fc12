"""Stored surfaces of many networks, and the library that a controller gets from them."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers import Grid, Library
from controllers.space import Array
from netsim.errors import InputError
from netsim.scenario.load import BUNDLED_DIR
from netsim.settings import GRID, at_points

FORMAT = 1
SHIPPED = BUNDLED_DIR / "data" / "library.npz"
MAX_BYTES = 50_000_000

LENGTHS = (0.35, 12.0)
"""In alpha and in dB of a typical UE's power: how far apart settings must be for a surface to differ markedly."""
_SHIFTS = (-2, 0, 2)  # steps of P0: a network with a little more or less loss is as likely as the one simulated
_LOG_STEP = 0.002
_FAIRNESS_WIDTH = 0.08  # on the scale r / (1 + r)
_LEAST_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Log scores of shape (surfaces, 912), and the fairness r of each."""

    log_scores: NDArray[np.float32]
    fairness: Array

    def near(self, fairness: float) -> Library:
        """The surfaces of about this fairness, each also shifted in P0."""
        gaps = (1 / (1 + self.fairness) - 1 / (1 + fairness)) / _FAIRNESS_WIDTH
        weights = np.exp(-0.5 * (gaps**2 - (gaps**2).min()))
        kept = weights >= _LEAST_WEIGHT
        return shifted(self.log_scores[kept], weights[kept])


def shifted(log_values: NDArray, weights: Array) -> Library:
    """A library of these surfaces, each also moved a little up and down in P0."""
    tables, last = log_values.reshape(-1, *GRID.shape), GRID.shape[1] - 1
    moved = [tables[:, :, np.clip(np.arange(last + 1) + shift, 0, last)] for shift in _SHIFTS]
    values = np.concatenate(moved, dtype=np.float32).reshape(-1, GRID.size)
    return Library(values, np.tile(weights, len(_SHIFTS)), LENGTHS)


def joined(libraries: Sequence[Library]) -> Library:
    """One library in which each of these has the same weight in all."""
    weights = [library.weights / library.weights.sum() for library in libraries]
    return Library(np.concatenate([library.log_values for library in libraries]), np.concatenate(weights), LENGTHS)


def on_space(library: Library, space: Grid) -> Library:
    """The library on a grid of other power-control settings than NR's 912."""
    if np.array_equal(space.points, GRID.points):
        return library
    return replace(library, log_values=at_points(library.log_values, space.points))


def tail_fairness(quantity: str) -> float | None:
    """For a low percentile such as `p5_rate_bps` or `p5(...)`, the r whose fair mean varies with the setting alike."""
    percentile = re.match(r"p(\d+(?:\.\d+)?)[_(]", quantity)
    return 2.0 if percentile and float(percentile[1]) <= 20 else None


@lru_cache(maxsize=4)
def shipped_library(fairness: float) -> Library:
    return read_surfaces(SHIPPED).near(fairness)


def save_library(path: str | Path, scores: ArrayLike, fairness: ArrayLike) -> None:
    """Store surfaces for `control.library`: a row of 912 positive values and one r for each. The file must be new."""
    logs, orders = np.log(np.asarray(scores, float)), np.asarray(fairness, float)
    if logs.shape != (len(orders), GRID.size) or not np.isfinite(logs).all():
        raise InputError(f"a library needs {GRID.size} positive values and one fairness for each surface")
    steps = np.rint(np.maximum(logs - logs.max(axis=1, keepdims=True), -60) / _LOG_STEP).astype(np.int16)
    with Path(path).open("xb") as file:
        # Neighbouring settings differ little, so their differences compress far better than they do.
        np.savez_compressed(file, format=FORMAT, fairness=orders, differences=np.diff(steps, prepend=np.int16(0)))


def read_surfaces(path: Path) -> Surfaces:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_BYTES:
            raise ValueError(f"it unpacks to over {MAX_BYTES:,} bytes, the limit")
        with np.load(path) as stored:
            if "format" not in stored:
                raise ValueError("netsim.save_library did not write it")
            if stored["format"] > FORMAT:
                raise ValueError(f"it has format {stored['format']}, and this release reads up to {FORMAT}; upgrade it")
            differences, fairness = stored["differences"], stored["fairness"]
        if differences.shape != (len(fairness), GRID.size) or not len(fairness):
            raise ValueError(f"it must hold surfaces of {GRID.size} settings")
    except (OSError, KeyError, TypeError, ValueError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read the library {path}: {error}") from None
    return Surfaces(differences.cumsum(axis=1, dtype=np.float32) * np.float32(_LOG_STEP), fairness)
