"""A user's table of settings: a DataFrame or a file with the columns cell, alpha and p0_dbm."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from netsim.cells.settings import CellSettings
from netsim.common.errors import InputError
from netsim.common.staging import staging
from netsim.common.texts import as_text, from_text
from netsim.scenario.settings import ALPHAS
from netsim.sheets import read_sheet

MAX_CELLS = 100_000
_COLUMNS = {
    "cell": r"(?:nr|lte|eutran)?cell(?:du|fdd|tdd)?(?:name|id)?|name",
    "alpha": r"alpha|α",
    "p0_dbm": r"p(?:0|o|zero)(?:nominal)?(?:pusch|withgrant)?(?:dbm)?",
}


def read_settings(source: Any) -> CellSettings:
    """From a path, a DataFrame or a mapping of columns. The values may be any finite numbers; see `check_standard`."""
    if isinstance(source, CellSettings):
        return source
    label, names, alpha, p0_dbm = _of_file(Path(source)) if isinstance(source, str | PathLike) else _of_columns(source)
    if not 1 <= len(names) <= MAX_CELLS:
        raise InputError(f"{label} has {len(names):,} rows; allowed is 1 to {MAX_CELLS:,}, one for each cell")
    if "" in names:
        raise InputError(f"{label}: row {names.index('') + 1} names no cell")
    if (most := Counter(names).most_common(1)[0])[1] > 1:
        raise InputError(f"{label} has {most[1]} rows for the cell {most[0]!r:.80}; keep one")
    for column, values in (("alpha", alpha), ("p0_dbm", p0_dbm)):
        for row in np.flatnonzero(~np.isfinite(values))[:1].tolist():
            raise InputError(f"{label} has no {column} for the cell {names[row]!r:.80}")
    # Single precision, in which many tools keep numbers, turns 0.8 into 0.80000001.
    return CellSettings(names, alpha.round(6), p0_dbm.round(4))


def write_settings(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """As CSV. A file that exists already is left alone, which is no error if it holds just this table."""
    text = io.StringIO()
    lines = [[as_text(row["cell"]), f"{row['alpha']:g}", f"{row['p0_dbm']:g}"] for row in rows]
    csv.writer(text, lineterminator="\n").writerows([list(_COLUMNS), *lines])
    content = text.getvalue().encode(errors="replace")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and path.read_bytes() != content:
        raise InputError(f"{path} exists already; name a new file, as in netsim son suggest STUDY --out FILE")
    with staging(path.parent) as aside:
        (aside / path.name).write_bytes(content)
        (aside / path.name).replace(path)


def check_standard(settings: CellSettings, p0s_dbm: range) -> None:
    """Refuse a value that a cell cannot be given."""
    allowed = {
        "alpha": (settings.alpha, ALPHAS, "0, or 0.4 to 1 in steps of 0.1"),
        "p0_dbm": (settings.p0_dbm, p0s_dbm, f"{p0s_dbm[0]} to {p0s_dbm[-1]} in steps of {p0s_dbm.step}"),
    }
    for column, (values, axis, text) in allowed.items():
        for row in np.flatnonzero(~np.isin(values, axis))[:1].tolist():
            cell = settings.names[row]
            raise InputError(f"the cell {cell!r:.80} has {column} = {values[row]:g}; allowed is {text}")


def _of_file(path: Path) -> tuple[str, list[str], np.ndarray, np.ndarray]:
    sheet = read_sheet(path, tuple(_COLUMNS), sums=False)
    for note in sheet.notes:
        logging.getLogger(__name__).warning("%s", note)
    cell, alpha, p0_dbm = _columns(sheet.name, sheet.columns)
    return sheet.name, list(map(from_text, sheet.texts(cell))), sheet.numbers(alpha), sheet.numbers(p0_dbm, ("dBm",))


def _of_columns(table: Any) -> tuple[str, list[str], np.ndarray, np.ndarray]:
    label = "the table of settings"
    if not hasattr(table, "keys"):
        raise InputError(f"{label} must be a file or a DataFrame, with the columns {', '.join(_COLUMNS)}")
    cell, *numbers = _columns(label, list(table.keys()))
    try:
        alpha, p0_dbm = (np.array(table[column], float).reshape(len(table[cell])) for column in numbers)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} needs a number in each row of {' and '.join(map(str, numbers))}: {error}") from None
    names = ["" if name is None or name != name else str(name).strip() for name in table[cell]]
    return label, names, alpha, p0_dbm


def _columns(label: str, columns: Sequence[Any]) -> list[Any]:
    found = []
    for wanted, pattern in _COLUMNS.items():
        alike = [each for each in columns if re.fullmatch(pattern, re.sub(r"[\W_]", "", str(each).casefold()))]
        alike = [each for each in alike if str(each).casefold() == wanted] or alike
        if len(alike) != 1:
            held = ", ".join(map(str, (alike or columns)[:20]))
            raise InputError(f"{label} needs one column {wanted}; it has {held or 'none'}")
        found += alike
    return found
