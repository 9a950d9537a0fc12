"""From files, folders and archives to the parts that they hold, each content once."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from netsim.common.errors import InputError, did_you_mean
from netsim.common.progress import Progress, silent
from netsim.pm.formats.markup import is_xml
from netsim.pm.formats.meas_xml import read_pm
from netsim.pm.formats.part import MAX_VALUES, Part, Query
from netsim.pm.formats.table import read_table
from netsim.pm.terms.expression import UnknownNameError
from netsim.sheets import NoTableError, unpack
from netsim.sheets.cells import fold
from netsim.sheets.unpack import is_zip

File = str | PathLike[str]
Files = File | Iterable[File]

_STAGE = "Reading the counters"


@dataclass
class Sources:
    parts: list[Part] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    """By SHA-256, in the order of `Part.file`."""
    lacking: list[InputError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_sources(files: Files, query: Query, progress: Progress = silent) -> Sources:
    sources, sheets, values = Sources(), _Sheets(query.selection.sheets), 0
    for name, stream, is_named in _members([files] if isinstance(files, str | PathLike) else files, sheets, progress):
        stream.seek(0)
        digest = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
        if digest in sources.names:
            sources.notes.append(f"{name} repeats {sources.names[digest]}, and counts once.")
            continue
        sources.names[digest] = name
        try:
            parts = [read_pm(name, stream, query)] if is_xml(stream) else sheets.tables(name, stream, query)
        except (UnknownNameError, NoTableError) as error:
            if is_named and isinstance(error, NoTableError):
                raise
            sources.lacking.append(error.with_traceback(None))
            sources.notes.append(f"Left out: {error}")
            continue
        for part in parts:
            part.file = len(sources.names) - 1
            if part.cell.flags.writeable and part.cell.min(initial=0) >= 0:
                part.cell = part.cell.astype(np.int32)  # only hashes need more
            values += max([len(part.cell), *(sum(s.values.size for s in each) for each in part.found.values())])
        sources.parts += parts
        if values > MAX_VALUES:
            raise InputError(f"the files have over {MAX_VALUES:,} rows, the limit; choose fewer files, cells or days")
    sheets.check()
    if not sources.parts:
        raise sources.lacking[0] if sources.lacking else InputError("there is no counter file to read")
    return sources


class _Sheets:
    """The worksheets and members that were named. Each workbook or archive needs one, and each must be somewhere."""

    def __init__(self, titles: tuple[str, ...]) -> None:
        self.titles = titles
        self._met: set[str] = set()
        self._missed: dict[str, InputError] = {}

    def tables(self, name: str, stream: IO[bytes], query: Query) -> list[Part]:
        if not self.titles or not is_zip(stream):
            return [read_table(name, stream, query, None)]
        parts = []
        for title in self.titles:
            try:
                parts.append(read_table(name, stream, query, title))
                self._met.add(title)
            except InputError as error:
                if not str(error).startswith(f"{name} has no sheet"):
                    raise
                self._missed[title] = error
        if not parts:
            raise self._missed[self.titles[0]]
        return parts

    def has_member(self, member: str) -> bool:
        met = {title for title in self.titles if fold(title) in (fold(member), fold(PurePosixPath(member).name))}
        self._met |= met
        return bool(met)

    def miss(self, path: Path, passed: list[str]) -> InputError:
        for title in self.titles:
            self._missed[title] = InputError(f"{path} has no sheet or member {title!r}; {did_you_mean(title, passed)}")
        return self._missed[self.titles[0]]

    def check(self) -> None:
        for title, error in self._missed.items():
            if title not in self._met:
                raise error


def _members(files: Iterable[File], sheets: _Sheets, progress: Progress) -> Iterator[tuple[str, IO[bytes], bool]]:
    """Each unpacked file, and whether the user named it, rather than its folder or archive."""
    paths = [
        (given, path)
        for given in map(Path, files)
        for path in (sorted(filter(_is_content, given.iterdir())) if given.is_dir() else [given])
    ]
    for done, (given, path) in enumerate(paths):
        progress(_STAGE, done, len(paths))
        members, taken = [], False
        for name, stream in unpack(path):
            member = name.removeprefix(str(path)).lstrip("/")
            if sheets.titles and member and not is_zip(stream):
                members.append(member)
                if not sheets.has_member(member):
                    continue
            taken = True
            yield name, stream, name == str(given)
        if members and (error := sheets.miss(path, members)) and not taken:
            raise error
    progress(_STAGE, len(paths), len(paths))


def _is_content(path: Path) -> bool:
    return path.is_file() and not path.name.lower().startswith((".", "~$", "readme"))
