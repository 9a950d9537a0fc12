"""What a file of imported gains may say of its cells: their names, noise and traffic, and which hear each UE.

These arrays count only beside `cell_name`, so that arrays of a user's own stay without effect.
"""

from __future__ import annotations

import math
import tokenize
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.radio.network import Floats, Ints

DAMAGE = (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)
MAX_CELLS, MAX_NAME_LENGTH = 20_000, 500
_BY_CELL = {"cell_noise_rise_db": (-60, 100), "cell_traffic": (0, 1000)}


@dataclass(frozen=True, eq=False)
class ImportedCells:
    cells: int
    names: NDArray[np.object_] = field(default_factory=lambda: np.empty(0, object))
    link_cell: Ints | None = None
    noise_rise_db: Floats | None = None
    traffic: Floats | None = None


def read_extras(path: Path, ues: int, links: int) -> ImportedCells:
    """`ues` and `links` are the first two sizes of the gains."""
    if not zipfile.is_zipfile(path):
        return ImportedCells(links)
    with zipfile.ZipFile(path) as archive:
        if (names := _array(archive, "cell_name", "U", None)) is None:
            return ImportedCells(links)
        link_cell = _array(archive, "link_cell", "iu", (ues, links))
        by_cell = {name: _array(archive, name, "fiu", names.shape) for name in _BY_CELL}
    if "" in names or len(set(names.tolist())) < len(names) or (link_cell is None and len(names) != links):
        raise InputError(f"{path}: cell_name needs a name of its own for each cell")
    if link_cell is not None:
        ordered = np.sort(link_cell, axis=1)
        if ordered.min() < 0 or ordered.max() >= len(names) or (ordered[:, 1:] == ordered[:, :-1]).any():
            raise InputError(f"{path}: each row of link_cell needs different cells from 0 to {len(names) - 1}")
        link_cell = np.ascontiguousarray(link_cell, np.int32)
    for name, (low, high) in _BY_CELL.items():
        if (values := by_cell[name]) is not None and not ((values >= low) & (values <= high)).all():
            raise InputError(f"{path}: allowed in {name} is {low} to {high}")
    rise_db, traffic = (None if each is None else each.astype(float) for each in by_cell.values())
    return ImportedCells(len(names), names.astype(object), link_cell, rise_db, traffic)


def _array(archive: zipfile.ZipFile, name: str, kinds: str, wanted: tuple[int, ...] | None) -> NDArray[Any] | None:
    """Its header is checked before anything is allocated. Without a `wanted` shape, it is a list of cells."""
    if f"{name}.npy" not in archive.namelist():
        return None
    try:
        with archive.open(f"{name}.npy") as stream:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
            fits = shape == (wanted or (min(max(math.prod(shape), 1), MAX_CELLS),))
            if fits and dtype.kind in kinds and dtype.itemsize <= 4 * MAX_NAME_LENGTH:
                stream.seek(0)
                return npy.read_array(stream, allow_pickle=False)
    except DAMAGE as error:
        raise InputError(f"{archive.filename}: the array {name} is damaged ({error!s:.100})") from None
    needs = (
        f"numbers in the shape {wanted}" if wanted else f"1 to {MAX_CELLS:,} texts of up to {MAX_NAME_LENGTH} letters"
    )
    raise InputError(f"{archive.filename}: {name} has the type {dtype} and the shape {shape}; it needs {needs}")
