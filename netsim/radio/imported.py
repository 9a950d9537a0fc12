"""A network from coupling gains that were computed elsewhere. It has no positions: they are all NaN."""

from __future__ import annotations

import logging
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.common.limits import MAX_TABLE_BYTES
from netsim.radio.imported_cells import DAMAGE, read_extras
from netsim.radio.links import MIN_GAIN_DB
from netsim.radio.network import Cells, Gains, Network, Ues

ARRAY = "gain_db"
MAX_SHAPE = (1_000_000, 20_000, 4096)


def import_network(path: Path) -> Network:
    """Attach each UE of `gain_db[ue, cell, beam]` to its strongest beam. Every link is kept.

    With an array `link_cell[ue, link]`, the second axis holds each UE's own links, of which the first serves it.
    """
    gain_db = _read(path)
    ues, links, beams = gain_db.shape
    extras = read_extras(path, ues, links)
    cells = extras.cells
    if ues < cells and extras.link_cell is None:
        logging.getLogger("netsim").warning("%s has %d UEs for %d cells; are its axes swapped?", path, ues, cells)
    best_db = gain_db.max(axis=(1, 2)).astype(float)
    _check_values(path, gain_db, best_db)
    if extras.link_cell is None:
        link_cell = np.tile(np.arange(cells, dtype=np.int32), (ues, 1))
        cell, beam = np.divmod(gain_db.reshape(ues, -1).argmax(axis=1).astype(np.int32), beams)
    else:
        link_cell, best_db = extras.link_cell, gain_db[:, 0].max(axis=1).astype(float)
        _check_values(path, gain_db, best_db)
        cell, beam = link_cell[:, 0].copy(), gain_db[:, 0].argmax(axis=1).astype(np.int32)

    # Arbitrary beams do not factor, so they are the columns of one row, whose own factor is 1.
    factors = np.zeros((ues, links, 1 + beams), np.float32)
    with np.errstate(over="ignore"):  # the least float64 is some tools' "no link", and becomes -inf
        np.multiply(gain_db, math.log(10) / 10, out=factors[..., 1:])
    np.exp(factors, out=factors)
    numbers = np.arange(cells, dtype=np.int32)
    x_m, y_m, height_m = np.full((3, ues), np.nan)
    east_m, north_m, mast_m, azimuth_deg, tilt_deg, mechanical_deg = np.full((6, cells), np.nan)
    return Network(
        Cells(numbers, east_m, north_m, mast_m, azimuth_deg, tilt_deg, mechanical_deg, extras.names),
        Ues(x_m, y_m, height_m, np.zeros(ues, bool)),
        Gains(factors, link_cell, beam_rows=1),
        cell,
        beam,
        -best_db,
        extras.noise_rise_db,
        extras.traffic,
    )


def _read(path: Path) -> NDArray[Any]:
    try:
        with _open_array(path) as stream:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
            _check_header(path, shape, dtype)
            stream.seek(0)
            return np.atleast_3d(npy.read_array(stream, allow_pickle=False))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"network.gains: cannot read {path}: {error.strerror or error}") from None
    except DAMAGE as error:
        raise InputError(
            f"{path} is not a whole .npz or .npy file ({error!s:.100}); write it with numpy.savez(file, {ARRAY}=...)"
        ) from None


@contextmanager
def _open_array(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as stream:
        if stream.peek(2)[:2] != b"PK":
            yield stream
            return
        with zipfile.ZipFile(stream) as archive:
            if f"{ARRAY}.npy" not in archive.namelist():
                held = ", ".join(name.removesuffix(".npy") for name in archive.namelist()) or "nothing"
                raise InputError(f"{path} has no array {ARRAY}, but {held:.200}; use numpy.savez(file, {ARRAY}=...)")
            with archive.open(f"{ARRAY}.npy") as member:
                yield member


def _check_header(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "fi":
        held = "pickled objects, which are never loaded" if dtype.hasobject else f"values of type {dtype}"
        raise InputError(f"{path} holds {held}; {ARRAY} must be real numbers in dB")
    if len(shape) not in (2, 3) or not all(1 <= size <= most for size, most in zip(shape, MAX_SHAPE, strict=False)):
        raise InputError(
            f"{path} has shape {shape}; allowed is (ues, cells) or (ues, cells, beams), each from 1 up to {MAX_SHAPE}"
        )
    size = max(math.prod(shape) * dtype.itemsize, 4 * (math.prod(shape) + 2 * shape[0] * shape[1]))
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: gains of shape {shape} would take {size / 1e9:,.2f} GB, over the limit of "
            f"{MAX_TABLE_BYTES / 1e9:g} GB; keep fewer UEs or beams"
        )


def _check_values(path: Path, gain_db: NDArray[Any], best_db: NDArray[np.float64]) -> None:
    """A UE's maximum shows every fault, since NaN passes through it."""
    faults = (
        (np.isnan(best_db), "has NaN; write -inf where there is no link"),
        (best_db >= 0, "has a gain of {:g} dB, but gains are below 0: negate losses, and convert linear gains to dB"),
        (best_db < MIN_GAIN_DB, f"has no link above {MIN_GAIN_DB:g} dB; leave out UEs that no cell hears"),
    )
    for bad, reason in faults:
        for ue in np.flatnonzero(bad)[:1].tolist():
            raise InputError(f"{path}: UE {ue} of {len(gain_db)} {reason.format(best_db[ue])}")
