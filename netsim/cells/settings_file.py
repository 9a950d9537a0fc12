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
_MARKS = "frozen", "note"
_YES, _NO = ("true", "yes", "1", "1.0", "x"), ("false", "no", "0", "0.0", "")
_Marks = dict[str, list[str]]


def read_settings(source: Any) -> CellSettings:
    """From a path, a DataFrame or a mapping of columns. The values may be any finite numbers; see `check_standard`."""
    if isinstance(source, CellSettings):
        return source
    label, settings, _ = _read(source)
    _check_given(label, settings, "alpha", np.isfinite(settings.alpha))
    _check_given(label, settings, "p0_dbm", np.isfinite(settings.p0_dbm))
    return settings


def read_marked_settings(
    source: Any, decimal: str | None = None, encoding: str | None = None
) -> tuple[CellSettings, dict[str, str]]:
    """As `read_settings`, with the note of each cell that the column `frozen` marks.

    Any cell may lack its alpha, and a frozen one its P0 too. Those are NaN. `decimal` and `encoding` are as in
    `read_sheet`.
    """
    if isinstance(source, CellSettings):
        return source, {}
    label, settings, marks = _read(source, decimal, encoding)
    blank, frozen = [""] * len(settings), {}
    for name, mark, note in zip(settings.names, marks.get("frozen", blank), marks.get("note", blank), strict=True):
        if mark.casefold() not in (*_YES, *_NO):
            raise InputError(f"{label}: the cell {name!r:.80} has frozen = {mark!r:.20}; write true or false")
        if mark.casefold() in _YES:
            frozen[name] = note[:200] or "the table of settings says so"
    has_p0 = np.isfinite(settings.p0_dbm)
    excused = np.array([name in frozen for name in settings.names]) & has_p0.any()
    _check_given(label, settings, "alpha", ~np.isinf(settings.alpha))
    _check_given(label, settings, "p0_dbm", has_p0 | excused)
    return settings, frozen


def check_names(label: str, names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_CELLS:
        raise InputError(f"{label} has {len(names):,} rows; allowed is 1 to {MAX_CELLS:,}, one for each cell")
    if "" in names:
        raise InputError(f"{label}: row {names.index('') + 1} names no cell")
    if (most := Counter(names).most_common(1)[0])[1] > 1:
        raise InputError(f"{label} has {most[1]} rows for the cell {most[0]!r:.80}; keep one")


def settings_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    lines = [
        [as_text(row["cell"]), "" if row["alpha"] is None else f"{row['alpha']:g}", f"{row['p0_dbm']:g}"]
        for row in rows
    ]
    csv.writer(text, lineterminator="\n").writerows([list(_COLUMNS), *lines])
    return text.getvalue().encode(errors="replace")


def write_settings(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """As CSV. A file that exists already is left alone, which is no error if it holds just this table."""
    content = settings_csv(rows)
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


def _read(source: Any, decimal: str | None = None, encoding: str | None = None) -> tuple[str, CellSettings, _Marks]:
    read = _of_file(Path(source), decimal, encoding) if isinstance(source, str | PathLike) else _of_columns(source)
    label, names, alpha, p0_dbm, marks = read
    check_names(label, names)
    # Single precision, in which many tools keep numbers, turns 0.8 into 0.80000001.
    return label, CellSettings(names, alpha.round(6), p0_dbm.round(4)), marks


def _check_given(label: str, settings: CellSettings, column: str, given: np.ndarray) -> None:
    for row in np.flatnonzero(~given)[:1].tolist():
        raise InputError(f"{label} has no {column} for the cell {settings.names[row]!r:.80}")


def _of_file(
    path: Path, decimal: str | None, encoding: str | None
) -> tuple[str, list[str], np.ndarray, np.ndarray, _Marks]:
    sheet = read_sheet(path, tuple(_COLUMNS), decimal=decimal, encoding=encoding, sums=False)
    for note in sheet.notes:
        logging.getLogger(__name__).warning("%s", note)
    cell, alpha, p0_dbm = _columns(sheet.name, sheet.columns)
    marks = {each.casefold(): list(sheet.texts(each)) for each in sheet.columns if each.casefold() in _MARKS}
    names = list(map(from_text, sheet.texts(cell)))
    return sheet.name, names, sheet.numbers(alpha), sheet.numbers(p0_dbm, ("dBm",)), marks


def _of_columns(table: Any) -> tuple[str, list[str], np.ndarray, np.ndarray, _Marks]:
    label = "the table of settings"
    if not hasattr(table, "keys"):
        raise InputError(f"{label} must be a file or a DataFrame, with the columns {', '.join(_COLUMNS)}")
    cell, *numbers = _columns(label, list(table.keys()))
    try:
        alpha, p0_dbm = (np.array(table[column], float).reshape(len(table[cell])) for column in numbers)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} needs a number in each row of {' and '.join(map(str, numbers))}: {error}") from None
    marks = {str(each).casefold(): _texts(table[each]) for each in table if str(each).casefold() in _MARKS}
    return label, _texts(table[cell]), alpha, p0_dbm, marks


def _texts(column: Any) -> list[str]:
    return ["" if each is None or str(each) == "<NA>" or each != each else str(each).strip() for each in column]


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
