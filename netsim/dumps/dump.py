"""Today's settings from any source, and change files in the form of that source."""

from __future__ import annotations

import codecs
import io
import math
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from netsim.cells import CellSettings
from netsim.cells.offsets import LTE_P0S_DBM, NR_P0S_DBM, median_cell, p0_alone_db
from netsim.cells.settings_file import check_names, check_standard, read_marked_settings, settings_csv
from netsim.common.errors import InputError, did_you_mean
from netsim.dumps import bulk_cm, raml
from netsim.dumps.tree import DumpedCell, document, read_tree
from netsim.sheets.text import unicode_encoding
from netsim.sheets.unpack import peek, unpack

if TYPE_CHECKING:
    import pandas as pd

TABLE = "table"
_XML: dict[str, Any] = {"bulk-cm": bulk_cm, "raml": raml}
FORMATS = (TABLE, *_XML)
_ALIASES = {"csv": TABLE, "3gpp": "bulk-cm", "bulkcm": "bulk-cm", "ericsson": "bulk-cm", "nokia": "raml"}
_HEAD_BYTES = 1 << 16
_P0_ALONE = "it has no alpha, so only its P0 is tuned"


@dataclass(frozen=True)
class Dump:
    """A table of settings, or what matters of a configuration file."""

    settings: CellSettings
    """With NaN for what a cell lacks."""
    frozen: dict[str, str] = field(default_factory=dict)
    """Why each of these cells must not be written."""
    format: str = TABLE
    root: Element | None = None
    cells: Sequence[DumpedCell] = ()

    def frame(self) -> pd.DataFrame:
        """As a connector's `read` gives it."""
        names, lacks = self.settings.names, np.isnan(self.settings.alpha).tolist()
        notes = [self.frozen.get(name, _P0_ALONE * lack) for name, lack in zip(names, lacks, strict=True)]
        return self.settings.frame().assign(frozen=[name in self.frozen for name in names], note=notes)

    def filled(self) -> CellSettings:
        """For models, which need numbers. An absent alpha is 1 by TS 38.213 7.1.1, and an unknown P0 the median."""
        has_alpha, has_p0 = np.isfinite(self.settings.alpha), np.isfinite(self.settings.p0_dbm)
        alpha, p0_dbm = np.where(has_alpha, self.settings.alpha, 1.0), self.settings.p0_dbm
        usual = median_cell(alpha[has_p0], p0_dbm[has_p0])
        alpha, p0_dbm = np.where(has_p0, alpha, usual["alpha"]), np.where(has_p0, p0_dbm, usual["p0_dbm"])
        return CellSettings(self.settings.names, alpha, p0_dbm, None if has_alpha.all() else has_alpha)

    def permitted(self, advised: CellSettings) -> CellSettings:
        """A model's advice without the frozen cells, and with a step in P0 alone where a cell has no alpha."""
        places, own = {name: at for at, name in enumerate(self.settings.names)}, self.filled()
        rows = [row for row, name in enumerate(advised.names) if name not in self.frozen]
        names, alpha, p0_dbm = [advised.names[row] for row in rows], advised.alpha[rows], advised.p0_dbm[rows]
        at = [places[name] for name in names]
        alone_dbm = own.p0_dbm[at] + p0_alone_db(alpha - own.alpha[at], p0_dbm - own.p0_dbm[at], NR_P0S_DBM)
        has_alpha = np.isfinite(self.settings.alpha[at])
        return CellSettings(names, alpha, np.where(has_alpha, p0_dbm, alone_dbm), has_alpha)

    def packed(self) -> bytes | None:
        """What `unpacked` needs to write changes later: the cells' places, and no parameter that is not used."""
        return None if self.root is None else zlib.compress(tostring(self.root, "utf-8"))

    def change_file(self, rows: Sequence[Mapping[str, Any]], format: str) -> bytes:
        """Gives these cells these values. An alpha is written only where the dump has one."""
        wanted = self._writable(rows)
        if format == TABLE:
            return settings_csv(wanted.rows())
        cells = {cell.name: cell for cell in self.cells}
        values = zip(wanted.names, wanted.alpha.tolist(), wanted.p0_dbm.tolist(), strict=True)
        changed = [replace(cells[name], alpha=alpha, p0_dbm=p0_dbm) for name, alpha, p0_dbm in values]
        return document(_XML[format].change(self.root, changed, datetime.now(UTC)))

    def chosen_format(self, format: str | None) -> str:
        """By default the dump's own."""
        name = (format or self.format).casefold()
        if (name := _ALIASES.get(name, name)) not in FORMATS:
            raise InputError(f"unknown format {format!r:.40}; choose from {', '.join(FORMATS)}")
        if name not in (TABLE, self.format):
            raise InputError(
                f"a {name} file needs today's settings from a {name} dump; choose the format {self.format}"
            )
        return name

    def _writable(self, rows: Sequence[Mapping[str, Any]]) -> CellSettings:
        places, names = {name: at for at, name in enumerate(self.settings.names)}, [row["cell"] for row in rows]
        check_names("the change", names)
        for name in names:
            if name not in places:
                raise InputError(f"the dump has no cell called {name!r:.80}; {did_you_mean(str(name)[:80], places)}")
            if name in self.frozen:
                raise InputError(f"the cell {name!r:.80} is frozen: {self.frozen[name]}")
        at = [places[name] for name in names]
        alpha, p0_dbm = (np.array([row[key] for row in rows], float).round(6) for key in ("alpha", "p0_dbm"))
        has_alpha = np.isfinite(self.settings.alpha[at])
        alpha = np.where(has_alpha, np.where(np.isnan(alpha), self.settings.alpha[at], alpha), math.nan)
        for standard, axis in (("lte", LTE_P0S_DBM), ("nr", NR_P0S_DBM)) if self.cells else ():
            own = [row for row, place in enumerate(at) if self.cells[place].standard == standard]
            check_standard(CellSettings([names[row] for row in own], np.nan_to_num(alpha[own]), p0_dbm[own]), axis)
        return CellSettings(names, alpha, p0_dbm, has_alpha)


def suffix_of(format: str) -> str:
    return ".csv" if format == TABLE else ".xml"


def read_dump(source: Any, decimal: str | None = None, encoding: str | None = None) -> Dump:
    """From bulk CM XML or RAML, which may be compressed, or from anything that `read_settings` takes."""
    if isinstance(source, str | PathLike) and Path(source).is_file():
        found = [_of_xml(name, stream, format) for name, stream in unpack(Path(source)) if (format := _sniffed(stream))]
        if len(found) > 1:
            raise InputError(f"{source} holds {len(found)} dumps; export all cells to one file")
        if found:
            return found[0]
    return Dump(*read_marked_settings(source, decimal, encoding))


def unpacked(packed: bytes) -> Dump:
    stream = io.BytesIO(zlib.decompress(packed))
    return _of_xml("the study's dump", stream, _sniffed(stream) or "")


def _sniffed(stream: IO[bytes]) -> str | None:
    head = peek(stream, _HEAD_BYTES)
    text = codecs.decode(head, unicode_encoding(head) or "latin-1", "replace")
    return next((format for format, each in _XML.items() if re.search(rf"<(?:[\w.-]+:)?{each.ROOT}[\s>]", text)), None)


def _of_xml(name: str, stream: IO[bytes], format: str) -> Dump:
    root = read_tree(name, stream, _XML[format].keeps)
    cells: list[DumpedCell] = _XML[format].cells(root)
    if all(math.isnan(cell.p0_dbm) for cell in cells):
        raise InputError(
            f"{name} shows no cell's P0; export Ericsson's EUtranCellFDD, EUtranCellTDD or NRCellDU, "
            "or Nokia's LNCEL or NRCELL, with all their parameters"
        )
    names = [cell.name for cell in cells]
    check_names(name, names)
    alpha, p0_dbm = np.array([(cell.alpha, cell.p0_dbm) for cell in cells], float).T
    frozen = {cell.name: cell.frozen for cell in cells if cell.frozen}
    return Dump(CellSettings(names, alpha, p0_dbm), frozen, format, root, cells)
