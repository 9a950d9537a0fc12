"""Folders into which an OSS exports: which files are finished, and which counter files are new."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
from pathlib import Path

from netsim.common.errors import InputError
from netsim.common.staging import replacing

_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
Stamp = list[int]
"""The time of a file's last change in ns, and its size."""


class CounterFolder:
    """`journal` is the file that lists what is booked. A file is taken once it has not changed for `quiet_s`."""

    def __init__(self, folder: Path, journal: Path, quiet_s: float) -> None:
        if not 0 <= quiet_s <= 600:
            raise InputError(f"quiet_s = {quiet_s}: allowed is 0 to 600")
        self._folder, self._journal, self._quiet_s = folder, journal, quiet_s
        self._collected: dict[Path, Stamp] = {}

    def check(self) -> None:
        """Not on opening, since a lost mount of counters must not keep a rollback from being written."""
        for needed in (self._folder, self._journal.parent):
            if not needed.is_dir():
                raise InputError(f"there is no folder {needed}")

    def collect(self) -> list[Path]:
        """A file comes again until it is `booked`, and again if it changes after that."""
        self.check()
        booked = self._booked()
        new = {path: stamp for path, stamp in files_in(self._folder).items() if booked.get(self._key(path)) != stamp}
        self._collected = finished(new, self._quiet_s)
        return sorted(self._collected)

    def booked(self, files: Sequence[str | Path]) -> None:
        """Remember these files as they were when they were collected."""
        stamps = {self._key(path): self._collected[path] for path in map(Path, files) if path in self._collected}
        if stamps:
            present = {key: stamp for key, stamp in self._booked().items() if (self._folder / key).exists()}
            with replacing(self._journal) as draft:
                draft.write_text(json.dumps(present | stamps), encoding="utf-8")

    def _key(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix()

    def _booked(self) -> dict[str, Stamp]:
        """Losing the journal costs only time, since a study counts no row twice."""
        try:
            return dict(json.loads(self._journal.read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return {}


def finished(files: dict[Path, Stamp], quiet_s: float) -> dict[Path, Stamp]:
    """Without those that are still growing."""
    age_s = time.time() - max((stamp[0] for stamp in files.values()), default=0) / 1e9
    time.sleep(min(max(quiet_s - age_s, 0), quiet_s))
    return {path: stamp for path, stamp in files.items() if _stamp(path) == stamp}


def files_in(folder: Path) -> dict[Path, Stamp]:
    paths = (
        path
        for path in folder.rglob("*")
        if path.suffix.lower() not in _UNFINISHED
        and not any(part.lower().startswith((".", "~$", "readme")) for part in path.relative_to(folder).parts)
    )
    return {path: stamp for path in paths if path.is_file() and (stamp := _stamp(path))[1]}


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except FileNotFoundError:  # The OSS has just cleared it away.
        return [0, 0]
    return [status.st_mtime_ns, status.st_size]
