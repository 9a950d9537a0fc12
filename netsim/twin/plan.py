"""An operator's site plan, with usual values where it leaves heights or tilts out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers.space import Array
from netsim.common.errors import InputError
from netsim.radio.network import Cells
from netsim.radio.sites import read_sites
from netsim.scenario.schema import Files

_USUAL_HEIGHT_M, _USUAL_TILT_DEG = 25.0, 6.0


def read_plan(path: Path, columns: Mapping[str, str] | None = None) -> tuple[Array, Cells]:
    """The sites' positions and their cells. `columns` names the column of a quantity that is not found by itself."""
    columns, known = dict(columns or {}), Files().columns.model_dump()
    for quantity in columns.keys() - known.keys():
        raise InputError(f"a plan has no quantity {quantity!r}; there are {', '.join(known)}")
    sites_m, cells = read_sites(path, Files.model_validate({"columns": columns}), _USUAL_HEIGHT_M, 0.0)
    has_tilts = cells.tilt_deg.any() or cells.mechanical_tilt_deg.any()
    return sites_m, cells if has_tilts else replace(cells, tilt_deg=np.full(len(cells), _USUAL_TILT_DEG))
