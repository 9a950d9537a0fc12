"""A table's cells by column. Large tables go to the temporary folder, so memory does not grow with the file."""

import weakref
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, compress, islice
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.common.texts import valid_text
from netsim.sheets.unpack import IN_MEMORY_BYTES, MAX_BYTES

MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
# Few enough rows that they die young, and the garbage collector never walks them.
BLOCK_ROWS = 256


class Store:
    """Columns by number. Cells are joined by NULs in blocks: a string for each would take ten times the file's size."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines = array("I")
        self.files: NDArray[np.int32] | None = None  # for rows of several files, the number of each one's, in order
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._bytes = 0
        self._blocks: list[tuple[int, array[int]]] = []  # the rows of each, and where its columns start in the file
        self._kept: NDArray[np.bool_] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def add_rows(self, rows: Iterator[tuple[int, list[str]]], kept: Sequence[int]) -> None:
        """Store the `kept` cells of rows of equal length, each with its line."""
        while block := list(islice(rows, BLOCK_ROWS)):
            lines, cells = zip(*block, strict=True)
            by_column = list(zip(*cells, strict=True))
            self.add_columns(lines, (by_column[index] for index in kept))

    def add_records(self, records: Iterator[tuple[int, Mapping[int, str]]]) -> None:
        """Store rows that give their cells by column, each with its line. Columns may first appear in any row."""
        while block := list(islice(records, BLOCK_ROWS)):
            lines, cells = zip(*block, strict=True)
            width = 1 + max(map(max, cells))
            self.add_columns(lines, ([row.get(index, "") for row in cells] for index in range(width)))

    def add_columns(self, lines: Sequence[int], columns: Iterable[Sequence[str]]) -> None:
        """Store rows by column. Each of a column's texts is a cell, or several joined by NULs."""
        self.lines.extend(lines)
        starts = array("I", [self._bytes])
        for cells in columns:
            data = valid_text("\0".join(cells)).encode()
            self._bytes += len(data)
            # Padding and a workbook's shared strings can make a table far larger than its file.
            if self._bytes > MAX_BYTES or len(self) > MAX_ROWS:
                raise InputError(f"{self.name} is over {MAX_ROWS:,} rows or {MAX_BYTES:,} bytes of cells, the limits")
            try:
                self._file.write(data)
            except OSError as error:
                raise InputError(f"cannot hold {self.name} in the temporary folder: {error.strerror}") from None
            starts.append(self._bytes)
        self._blocks.append((len(lines), starts))

    def drop(self, rows: NDArray[np.bool_]) -> None:
        """Leave out the marked rows. Later rows move up."""
        if self._kept is None:
            self._kept = np.ones(len(self), bool)
        self._kept[self._kept.copy()] = ~rows
        self.lines = array("I", np.asarray(self.lines)[~rows].tobytes())
        self.files = None if self.files is None else self.files[~rows]

    def blocks(self, column: int) -> Iterator[str]:
        """A column's cells, several at a time and joined by NULs."""
        row = 0
        for count, starts in self._blocks:
            block = "\0" * (count - 1)
            if column + 1 < len(starts):
                self._file.seek(starts[column])
                block = self._file.read(starts[column + 1] - starts[column]).decode()
            if self._kept is None or (kept := self._kept[row : row + count]).all():
                yield block
            elif kept.any():
                yield "\0".join(compress(block.split("\0"), kept))
            row += count

    def cells(self, column: int) -> Iterator[str]:
        """A column's cells, one at a time."""
        return chain.from_iterable(block.split("\0") for block in self.blocks(column))
