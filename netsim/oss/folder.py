"""The connector for an OSS that exports to folders, and imports from one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from netsim.common.errors import InputError
from netsim.common.staging import new_file
from netsim.dumps.dump import Dump, read_dump, suffix_of
from netsim.oss.exports import CounterFolder, Stamp, files_in, finished

if TYPE_CHECKING:
    import pandas as pd


class FolderConnector:
    """It moves and deletes none of the OSS's files.

    Args:
        counters: Where counter files arrive.
        dumps: Where dumps or tables of settings arrive. The latest counts.
        changes: Where change files go. Their rollback files go to its folder `rollback`, so that none is imported.
        format: Of the change files; by default that of the dump.
        settles_within_s: How long the OSS may take to import a change file and to export a new dump.
        quiet_s: A file is taken only once it has not changed for so long.
    """

    def __init__(
        self,
        counters: Path,
        dumps: Path,
        changes: Path,
        format: str | None = None,
        settles_within_s: float = 7200.0,
        quiet_s: float = 1.0,
    ) -> None:
        folders = [Path(each).expanduser().resolve() for each in (counters, dumps, changes)]
        for folder in folders:
            if not folder.is_dir() and folder is not folders[0]:
                raise InputError(f"there is no folder {folder}")
            if sum(other.is_relative_to(folder) for other in folders) > 1:
                raise InputError("counters, dumps and changes must be three folders, none of them inside another")
        if not (0 <= settles_within_s <= 7 * 86_400 and 0 <= quiet_s <= 600):
            raise InputError("settles_within_s may be 0 to 604,800 (a week), and quiet_s 0 to 600")
        _, self._dumps, self._changes = folders
        self._counters = CounterFolder(folders[0], self._changes / ".booked.json", quiet_s)
        self._format, self.settles_within_s, self._quiet_s = format, settles_within_s, quiet_s
        self._last: tuple[tuple[Stamp, Path], Dump] | None = None

    def check(self) -> None:
        """Refuse a folder of counters that is not there."""
        self._counters.check()

    def read(self) -> pd.DataFrame:
        """The settings in the latest dump, which shows a write only after the OSS has imported it."""
        return self._dump().frame()

    def write(self, changes: pd.DataFrame) -> None:
        """Even rows that the dump shows already are written, since it may be older than the last change."""
        if not (rows := changes.to_dict("records")):
            return
        dump = self._dump()
        format, names = dump.chosen_format(self._format), {row["cell"] for row in rows}
        change = dump.change_file(rows, format)  # type: ignore[arg-type]
        rollback = dump.change_file([row for row in dump.settings.rows() if row["cell"] in names], format)
        (kept := self._changes / "rollback").mkdir(exist_ok=True)
        numbers = [int(found[1]) for path in kept.iterdir() if (found := re.match(r"rollback-(\d+)-", path.name))]
        tail = f"{max(numbers, default=0) + 1:06}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}{suffix_of(format)}"
        # In this order, so that a kill leaves no change without its rollback.
        for path, content in ((kept / f"rollback-{tail}", rollback), (self._changes / f"change-{tail}", change)):
            with new_file(path) as draft:
                draft.write_bytes(content)

    def collect(self) -> list[Path]:
        """A file comes again until it is `booked`, and again if it changes after that."""
        return self._counters.collect()

    def booked(self, files: Sequence[str | Path]) -> None:
        """Remember these files as they were when they were collected."""
        self._counters.booked(files)

    def _dump(self) -> Dump:
        if not (files := finished(files_in(self._dumps), self._quiet_s)):
            raise InputError(f"{self._dumps} holds no finished dump or table of settings")
        latest = max((stamp, path) for path, stamp in files.items())
        if not self._last or self._last[0] != latest:
            self._last = latest, read_dump(latest[1])
        return self._last[1]
