"""The file that stores the surfaces of many networks."""

from __future__ import annotations

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.space import Array
from netsim.common.errors import InputError
from netsim.scenario.load import BUNDLED_DIR
from netsim.scenario.settings import GRID

FORMAT = 1
SHIPPED = BUNDLED_DIR / "data" / "library.npz"
MAX_BYTES = 50_000_000

_LOG_STEP = 0.002


@dataclass(frozen=True, eq=False)
class StoredLibrary:
    """Log scores of shape (surfaces, 912), and the fairness r of each."""

    log_scores: NDArray[np.float32]
    fairness: Array


def save_library(path: str | Path, scores: ArrayLike, fairness: ArrayLike) -> None:
    """Store surfaces for `control.library`: a row of 912 positive values and one r for each. The file must be new."""
    logs, orders = np.log(np.asarray(scores, float)), np.asarray(fairness, float)
    if logs.shape != (len(orders), GRID.size) or not np.isfinite(logs).all():
        raise InputError(f"a library needs {GRID.size} positive values and one fairness for each surface")
    steps = np.rint(np.maximum(logs - logs.max(axis=1, keepdims=True), -60) / _LOG_STEP).astype(np.int16)
    with Path(path).open("xb") as file:
        # Neighbouring settings differ little, so their differences compress far better than they do.
        np.savez_compressed(file, format=FORMAT, fairness=orders, differences=np.diff(steps, prepend=np.int16(0)))


def read_surfaces(path: Path) -> StoredLibrary:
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
    return StoredLibrary(differences.cumsum(axis=1, dtype=np.float32) * np.float32(_LOG_STEP), fairness)
