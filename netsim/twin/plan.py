"""An operator's site plan, with usual values where it leaves heights or tilts out."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers.space import Array
from netsim.common.errors import InputError
from netsim.pm.terms.selection import Selection
from netsim.radio.network import Cells
from netsim.radio.sites import read_sites
from netsim.scenario.schema import Files
from netsim.sheets.text import unicode_encoding

_USUAL_HEIGHT_M, _USUAL_TILT_DEG = 25.0, 6.0
_HEAD_BYTES = 1 << 20


def read_plan(
    path: Path, columns: Mapping[str, str] | None = None, reading: Selection | None = None
) -> tuple[Array, Cells]:
    """The sites' positions and their cells. `columns` names the column of a quantity that is not found by itself.

    `reading` is meant for the counters, so it counts only for what the plan leaves in doubt.
    """
    columns, known = dict(columns or {}), Files().columns.model_dump()
    for quantity in columns.keys() - known.keys():
        raise InputError(f"a plan has no quantity {quantity!r}; there are {', '.join(known)}")
    reading = reading or Selection()
    encoding = reading.encoding if reading.encoding and not _is_unicode(path) else None
    sites_m, cells = _read(path, Files.model_validate({"columns": columns, "encoding": encoding}), reading)
    has_tilts = cells.tilt_deg.any() or cells.mechanical_tilt_deg.any()
    return sites_m, cells if has_tilts else replace(cells, tilt_deg=np.full(len(cells), _USUAL_TILT_DEG))


def _read(path: Path, files: Files, reading: Selection) -> tuple[Array, Cells]:
    try:
        return read_sites(path, files, _USUAL_HEIGHT_M, 0.0)
    except InputError as error:
        for key, value in {"decimal": reading.decimal, "sheet": next(reversed(reading.sheets), None)}.items():
            if value and f"--{key}" in str(error) and not getattr(files, key):
                return _read(path, files.model_copy(update={key: value}), reading)
        raise


def _is_unicode(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return unicode_encoding(stream.read(_HEAD_BYTES)) is not None
    return False
