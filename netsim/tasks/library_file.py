"""The file that stores the surfaces of many networks.

It is a NumPy archive. Format 1 has `format`, `fairness` and `differences`; format 2 adds `network`, `kinds`,
`cell_differences` and `signal_<name>`. Each table has a column for each setting, and holds 16-bit differences from
column to column: neighbouring settings differ little, so these compress far better than the values.
"""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.space import Array
from netsim.common.errors import InputError
from netsim.scenario.load import BUNDLED_DIR
from netsim.scenario.settings import GRID

FORMAT = 2
SHIPPED = BUNDLED_DIR / "data" / "library.npz"
MAX_BYTES = 50_000_000
"""Of each array, unpacked."""
MAX_SURFACES = 27_000
"""As many as fit `MAX_BYTES`."""
SIGNAL_STEPS = {
    "active_ues": 0.01,
    "prb_use": 0.001,
    "power_limited_share": 0.001,
    "interference_dbm": 0.05,
    "sinr_db": 0.05,
    "path_loss_p10_db": 0.05,
    "path_loss_p50_db": 0.05,
    "path_loss_p90_db": 0.05,
    "tx_power_dbm": 0.05,
}
"""The stored signals, and to what each is rounded."""

_LOG_STEP = 0.002
_LEAST_LOG = -60
_DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, MemoryError, zipfile.BadZipFile, zlib.error)

Table = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class StoredLibrary:
    """Surfaces over the 912 settings. A file of format 1 has only the first two fields."""

    log_scores: Table
    """(surfaces, 912): the log of the UEs' fair mean over its best."""
    fairness: Array
    """The r of each surface."""
    network: NDArray[np.intp] | None = None
    """Each surface's row in `signals` and `kinds`."""
    signals: Mapping[str, Table] = field(default_factory=dict)
    """(networks, 912) each, in the units that their names say."""
    cell_log_scores: Table | None = None
    """(surfaces, 912): the log of the fair mean over the cells' DRB.UEThpUl, over the UEs' best fair mean."""
    kinds: tuple[str, ...] = ()
    """Each network's model, traffic and scheduling, in words."""


def save_library(path: str | Path, scores: ArrayLike, fairness: ArrayLike) -> None:
    """Store surfaces for `control.library`: a row of 912 positive values and one r for each. The file must be new."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs, orders = np.log(np.asarray(scores, float)), np.asarray(fairness, float)
    if logs.shape != (len(orders), GRID.size) or not np.isfinite(logs).all():
        raise InputError(f"a library needs {GRID.size} positive values and one fairness for each surface")
    write_surfaces(Path(path), StoredLibrary(logs - logs.max(axis=1, keepdims=True), orders))


def write_surfaces(path: Path, library: StoredLibrary) -> None:
    """Into a new file, in the oldest format that holds the library."""
    arrays: dict[str, Any] = {"format": 1, "fairness": library.fairness, "differences": _logs(library.log_scores)}
    if library.cell_log_scores is not None:
        arrays |= {"format": 2, "network": library.network, "kinds": np.array(library.kinds)}
        arrays["cell_differences"] = _logs(library.cell_log_scores)
        arrays |= {f"signal_{name}": _packed(library.signals[name], step) for name, step in SIGNAL_STEPS.items()}
    with path.open("xb") as file:
        np.savez_compressed(file, **arrays)


def read_surfaces(path: Path) -> StoredLibrary:
    try:
        with zipfile.ZipFile(path) as archive:
            if any(member.file_size > MAX_BYTES for member in archive.infolist()):
                raise ValueError(f"it unpacks to over {MAX_BYTES:,} bytes, the limit for one array")
        with np.load(path) as stored:
            return _library(stored)
    except _DAMAGE as error:
        raise InputError(f"cannot read the library {path}: {error}") from None


def _library(stored: Mapping[str, NDArray]) -> StoredLibrary:
    if "format" not in stored:
        raise ValueError("netsim.save_library did not write it")
    if stored["format"] > FORMAT:
        raise ValueError(f"it has format {stored['format']}, and this release reads up to {FORMAT}; upgrade it")
    fairness = stored["fairness"]
    if fairness.ndim != 1 or not (fairness >= 0).all():
        raise ValueError("it must hold a fairness of at least 0 for each surface")
    log_scores = _unpacked(stored["differences"], len(fairness), _LOG_STEP)
    if stored["format"] < 2:
        return StoredLibrary(log_scores, fairness)
    network, kinds = stored["network"], tuple(map(str, stored["kinds"]))
    if network.shape != fairness.shape or not np.isin(network, np.arange(len(kinds))).all():
        raise ValueError(f"each surface must belong to one of its {len(kinds)} networks")
    signals = {name: _unpacked(stored[f"signal_{name}"], len(kinds), step) for name, step in SIGNAL_STEPS.items()}
    cells = _unpacked(stored["cell_differences"], len(fairness), _LOG_STEP)
    return StoredLibrary(log_scores, fairness, network.astype(np.intp), signals, cells, kinds)


def _logs(table: NDArray) -> NDArray[np.int16]:
    return _packed(np.maximum(table, _LEAST_LOG), _LOG_STEP)


def _packed(table: NDArray, step: float) -> NDArray[np.int16]:
    """A difference may wrap around, which the sum in 16 bits undoes."""
    most = np.iinfo(np.int16).max
    return np.diff(np.rint(table / step).clip(-most, most).astype(np.int16), prepend=np.int16(0))


def _unpacked(differences: NDArray, rows: int, step: float) -> Table:
    if differences.shape != (rows, GRID.size) or differences.dtype.kind != "i" or not rows:
        raise ValueError(f"it must hold surfaces of {GRID.size} settings")
    return np.asarray(differences.cumsum(axis=1, dtype=np.int16) * np.float32(step), np.float32)
