"""From files, folders and archives to the parts that they hold, each content once."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from netsim.common.errors import InputError, did_you_mean
from netsim.common.progress import Progress, silent
from netsim.pm.formats.batches import Batches
from netsim.pm.formats.markup import is_xml
from netsim.pm.formats.meas_xml import read_pm
from netsim.pm.formats.part import MAX_VALUES, Part, Query
from netsim.pm.formats.table import read_table
from netsim.pm.terms.expression import UnknownNameError
from netsim.sheets import NoTableError, unpack
from netsim.sheets.alike import SMALL_BYTES
from netsim.sheets.cells import fold
from netsim.sheets.unpack import is_zip

File = str | os.PathLike[str]
Files = File | Iterable[File]

_STAGE = "Reading the counters"


@dataclass
class Sources:
    parts: list[Part] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    """By SHA-256, in the order of `Part.file`."""
    lacking: list[InputError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    values: int = 0
    """How many the parts hold."""

    def add(self, outcomes: Iterable[Part | InputError]) -> None:
        """Keep parts, and the reasons why files were left out."""
        for part in outcomes:
            if isinstance(part, InputError):
                self.lacking.append(part.with_traceback(None))
                self.notes.append(f"Left out: {part}")
                continue
            if part.cell.flags.writeable and part.cell.min(initial=0) >= 0:
                part.cell = part.cell.astype(np.int32)  # only hashes need more
            self.parts.append(part)
            self.values += max([len(part.cell), *(sum(s.values.size for s in each) for each in part.found.values())])
            if self.values > MAX_VALUES:
                raise InputError(
                    f"the files have over {MAX_VALUES:,} rows, the limit; choose fewer files, cells or days"
                )


def read_sources(files: Files, query: Query, progress: Progress = silent) -> Sources:
    sources, sheets, batches = Sources(), _Sheets(query.selection.sheets), Batches(query)
    for name, stream, is_named in _members(
        [files] if isinstance(files, str | os.PathLike) else files, sheets, progress
    ):
        digest, small = _digest(stream)
        if digest in sources.names:
            sources.notes.append(f"{name} repeats {sources.names[digest]}, and counts once.")
            continue
        number, sources.names[digest] = len(sources.names), name
        is_pm = is_xml(stream)
        if small and not is_pm and not is_zip(stream) and batches.hold(number, name, small):
            sources.add(batches.read() if batches.is_full else ())
            continue
        try:
            parts = [read_pm(name, stream, query)] if is_pm else sheets.tables(name, stream, query)
        except (UnknownNameError, NoTableError) as error:
            if is_named and isinstance(error, NoTableError):
                raise
            sources.add([error])
        else:
            sources.add(replace(part, file=number) for part in parts)
    sources.add(batches.read())
    sheets.check()
    if not sources.parts:
        raise sources.lacking[0] if sources.lacking else InputError("there is no counter file to read")
    sources.parts.sort(key=lambda part: part.file)
    return sources


def _digest(stream: IO[bytes]) -> tuple[str, bytes | None]:
    """A file's SHA-256, and its content if it is small."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if size > SMALL_BYTES:
        return hashlib.file_digest(stream, "sha256").hexdigest(), None  # type: ignore[call-overload]
    content = stream.read(size)
    return hashlib.sha256(content).hexdigest(), content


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
    paths = [(given, path) for given in map(Path, files) for path in (_contents(given) if given.is_dir() else [given])]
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


def _contents(folder: Path) -> list[Path]:
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if entry.is_file()]
    return [folder / name for name in sorted(names) if not name.lower().startswith((".", "~$", "readme"))]
