"""From files to the pooled samples of one KPI."""

import hashlib
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from netsim.common.errors import InputError, did_you_mean
from netsim.pm.expression import UnknownNameError, possible_names
from netsim.pm.markup import is_xml
from netsim.pm.meas_xml import read_pm
from netsim.pm.result import FLOOR_SHARE, KpiResult, Rows, floor
from netsim.pm.selection import RowFilter, Selection
from netsim.pm.table import read_table
from netsim.sheets import NoTableError, unpack
from netsim.sheets.cells import fold
from netsim.sheets.unpack import is_zip

MAX_ROWS = 50_000_000
_MAX_NOTES = 10
_ALL = Selection()

File = str | PathLike[str]


def kpi(files: File | Iterable[File], kpi: str, fairness: float = 1, selection: Selection = _ALL) -> KpiResult:
    """Pool a counter, a column or arithmetic on them over files, folders and archives, in the files' own unit."""
    if not fairness >= 0:
        raise InputError(f"the fairness must be 0 or more; got {fairness}")
    if not possible_names(kpi):
        raise InputError(f"the KPI must name a column or a counter; got {kpi!r}")
    chosen = RowFilter(selection)
    parts, notes = _read_all([files] if isinstance(files, str | PathLike) else files, kpi, chosen)
    chosen.check_cells()
    values = np.concatenate([part.values for part in parts.values()])
    weights = np.concatenate([part.weights for part in parts.values()])
    if (weights < 0).any():
        raise InputError(f"the weight {selection.weight} must not be negative; it reaches {np.nanmin(weights):g}")
    usable = ~np.isnan(values) & (weights > 0)
    skipped = int(np.count_nonzero(~usable))
    reasons = "a gap, a suspect flag or a division by zero" + (", or no weight" if selection.weight else "")
    if not usable.any():
        where = " in the time window" if chosen.is_timed else ""
        why = f"all {skipped} rows{where} have {reasons}" if skipped else f"there is no row{where}"
        raise InputError(f"no usable sample of {kpi}: {why}")
    values, weights = values[usable], weights[usable] / weights[usable].max()
    if skipped:
        notes.append(f"Skipped {skipped} of {len(usable)} rows for {reasons}.")
    least = floor(values, weights, fairness)
    if raised := np.count_nonzero(values < least):
        notes.append(
            f"At fairness 1 or more, a value under {FLOOR_SHARE:.1%} of the plain mean counts as that much "
            f"({least:.4g}). This raised {raised} of {len(values)} samples; zeros among them: {(values == 0).sum()}."
        )
    # A file that adds no sample is no part of the result, and stays free for another observation.
    digests = [digest for digest, part in parts.items() if (~np.isnan(part.values) & (part.weights > 0)).any()]
    return KpiResult(kpi, float(fairness), values, weights, skipped, digests, notes)


def _read_all(files: Iterable[File], kpi: str, chosen: RowFilter) -> tuple[dict[str, Rows], list[str]]:
    """The rows of each distinct content by its digest, and notes on what was left out."""
    names: dict[str, str] = {}
    parts: dict[str, Rows] = {}
    lacking: list[InputError] = []
    notes: list[str] = []
    rows = 0
    for name, stream, is_named in _members(files, chosen.selection.sheet):
        stream.seek(0)
        digest = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
        if digest in names:
            notes.append(f"{name} repeats {names[digest]}, and counts once.")
            continue
        names[digest] = name
        try:
            parts[digest] = (read_pm if is_xml(stream) else read_table)(name, stream, kpi, chosen)
        except (UnknownNameError, NoTableError) as error:
            if is_named and isinstance(error, NoTableError):
                raise
            lacking.append(error.with_traceback(None))
            notes.append(f"Left out: {error}")
            continue
        notes += parts[digest].notes
        rows += len(parts[digest].values)
        if rows > MAX_ROWS:
            raise InputError(f"the files have over {MAX_ROWS:,} rows, the limit; choose fewer files, cells or days")
    if not parts:
        hinted = (error for error in lacking if "did you mean" in str(error))
        raise next(hinted, lacking[0] if lacking else InputError("there is no counter file to read"))
    if len(notes) > _MAX_NOTES:
        notes[_MAX_NOTES:] = [f"And {len(notes) - _MAX_NOTES} more notes on single files."]
    return parts, notes


def _members(files: Iterable[File], sheet: str | None) -> Iterator[tuple[str, IO[bytes], bool]]:
    """Each unpacked file, and whether the user named it, rather than its folder or archive."""
    for given in map(Path, files):
        paths = sorted(filter(_is_content, given.iterdir())) if given.is_dir() else [given]
        for path in paths:
            passed, taken = [], False
            for name, stream in unpack(path):
                member = name.removeprefix(str(path)).lstrip("/")
                titles = fold(member), fold(PurePosixPath(member).name)
                if sheet and member and not is_zip(stream) and fold(sheet) not in titles:
                    passed.append(member)
                    continue
                taken = True
                yield name, stream, name == str(given)
            if sheet and passed and not taken:
                raise InputError(f"{path} has no sheet or member {sheet!r}; {did_you_mean(sheet, passed)}")


def _is_content(path: Path) -> bool:
    return path.is_file() and not path.name.lower().startswith((".", "~$", "readme"))
