"""The finished runs of a comparison, kept on disk line by line so that it can resume."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from netsim.common.errors import InputError

FILE_NAME = "unfinished.jsonl"


class Journal:
    """The first line names the comparison. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, fingerprint: str) -> None:
        self._path = folder / FILE_NAME if folder else None
        self._header = json.dumps({"format": 1, "comparison": fingerprint})

    def read(self) -> list[dict[str, Any]]:
        if not self._path or not self._path.exists():
            return []
        header, *lines = self._path.read_text(encoding="utf-8").split("\n")
        if lines and header != self._header:
            raise InputError(
                f"{self._path.parent} holds an unfinished comparison with another scenario, table or controller file; "
                "choose another folder, or pass --overwrite"
            )
        return [outcome for line in lines if (outcome := _parsed(line))]

    def add(self, outcome: dict[str, Any]) -> None:
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                # The line break comes first, so that a line cut short by a kill cannot swallow the next.
                file.write(("" if file.tell() else self._header) + "\n" + json.dumps(outcome))


def _parsed(line: str) -> dict[str, Any] | None:
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError):
        return None
