"""Small tables held back, so that those of one layout are read together and give one part.

Whatever netsim judges file by file must come out as if each were read alone. So a batch is divided until its files
agree in those things, and a file with a fault or a repeated row ends up on its own.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import compress

import numpy as np

from netsim.cells.names import plain_name
from netsim.common.clock import DAY_S
from netsim.common.errors import InputError
from netsim.pm.formats.keys import mix
from netsim.pm.formats.lengths import LEAST_S, least_steps_s
from netsim.pm.formats.part import Ints, Mask, Part, Query
from netsim.pm.formats.table import table_part, wanted_names
from netsim.pm.terms.expression import UnknownNameError
from netsim.sheets.alike import Layouts, SmallTable

# Enough that a batch's fixed cost is lost among its rows, and few enough to hold as text.
_MAX_ROWS, _MAX_BYTES = 100_000, 32_000_000

_Held = tuple[int, SmallTable]  # with the file's number


class Batches:
    def __init__(self, query: Query) -> None:
        self._query = query
        self._layouts = Layouts(wanted_names(query), query.selection.decimal, query.selection.encoding)
        self._held: dict[Hashable, list[_Held]] = {}
        self._rows = self._bytes = 0

    def hold(self, file: int, name: str, content: bytes) -> bool:
        """Whether the file was taken."""
        if table := self._layouts.table(name, content):
            self._held.setdefault(table.kind, []).append((file, table))
            self._rows += len(table.lines)
            self._bytes += len(content)
        return table is not None

    @property
    def is_full(self) -> bool:
        return self._rows >= _MAX_ROWS or self._bytes >= _MAX_BYTES

    def read(self) -> Iterator[Part | UnknownNameError]:
        """The parts of all that is held, and an error for each file that lacks a column of `--where`."""
        held, self._held, self._rows, self._bytes = self._held, {}, 0, 0
        for batch in held.values():
            yield from self._read(batch)

    def _read(self, batch: Sequence[_Held]) -> Iterator[Part | UnknownNameError]:
        numbers, tables = zip(*batch, strict=True)
        passed = self._query.chosen.passed
        groups: list[Sequence[_Held]]
        try:
            part = table_part(self._layouts.sheet(tables), self._query, [each.name for each in tables])
        except UnknownNameError as error:
            if len(batch) == 1:
                yield error
                return
            groups = [[each] for each in batch]
        except InputError:
            if len(batch) == 1:
                raise
            groups = _halves(batch)
        else:
            groups = [batch] if len(batch) == 1 else _groups(batch, part, self._query)
            if len(groups) == 1:
                part.file, part.file_count = numbers[0], len(batch)
                part.files = None if part.files is None else np.array(numbers, np.int32)[part.files]
                yield part
                return
        self._query.chosen.passed = passed
        for group in groups:
            yield from self._read(group)


def _halves(batch: Sequence[_Held]) -> list[Sequence[_Held]]:
    """A fault is most likely in few files. Where it is in all, halving to the end would read each many times."""
    step = -(-len(batch) // 2) if len(batch) > 16 else 1
    return [batch[at : at + step] for at in range(0, len(batch), step)]


def _groups(batch: Sequence[_Held], part: Part, query: Query) -> list[Sequence[_Held]]:
    """The batch itself if its `part` is what the files would give one by one, and otherwise smaller batches."""
    if part.faults or part.untimed or part.is_trace:
        return [[each] for each in batch] if part.is_trace or part.untimed else _halves(batch)
    if part.files is None or not len(part.cell):
        return [batch]
    files, periods = part.files, part.periods
    steps_s = least_steps_s(periods.end_s if periods.by_end else periods.start_s, files, len(batch))
    alone = steps_s < LEAST_S
    alone[files[_is_irregular(part, files, query)]] = True
    # A bare length such as 60 is read by the step between the rows, and a date is a week's if the dates are weekly.
    lengths_s = np.zeros(len(batch))
    if periods.stated:
        lengths_s[files] = np.nan_to_num(periods.end_s - periods.start_s)
        lengths_s[np.bincount(files, minlength=len(batch)) == 0] = lengths_s[files[0]]
    groups: dict[Hashable, list[_Held]] = {}
    for each, is_alone, *kind in zip(batch, alone, lengths_s.tolist(), steps_s == 7 * DAY_S, strict=True):
        groups.setdefault(each[0] if is_alone else tuple(kind), []).append(each)
    return list(groups.values())


def _is_irregular(part: Part, files: Ints, query: Query) -> Mask:
    """The rows that lack a cell or a time, or whose cell and period another row has too, however it is spelt."""
    at_s = np.fmin(part.periods.start_s, part.periods.end_s)
    names, codes = list(query.cells), np.unique(part.cell[part.cell > 0]).tolist()
    plain = [plain_name(names[code]) for code in codes]
    uses = Counter(plain)
    respelt = list(compress(codes, (uses[name] > 1 for name in plain)))
    irregular = np.isnan(at_s) | (part.cell <= 0) | np.isin(part.cell, respelt)
    keys = np.zeros(len(files), np.uint64)
    for field in (part.cell, at_s.view(np.int64), *(hashes for name, hashes in part.ids.items() if name)):
        mix(keys, field)
    firsts = [each[0] for each in part.found.values()]
    for series in [each for each in firsts if each.rows is not None] + [e for e in firsts if e.rows is None][:1]:
        own = series.of(keys)
        ranked = np.sort(own)
        irregular[series.of(np.arange(len(keys)))[np.isin(own, ranked[1:][ranked[1:] == ranked[:-1]])]] = True
    return irregular
