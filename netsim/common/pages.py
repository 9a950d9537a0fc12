"""Writing a page in the place of its last edition."""

import os
from pathlib import Path

from netsim.common.staging import replacing
from netsim.common.texts import valid_text

_FOOTER = b"<footer>netsim "
_HEAD = b"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'"""


def write_page(path: Path, page: str) -> None:
    """It appears whole or not at all. A file that netsim did not write is left alone, with an OSError."""
    if path.exists() and not (path.is_file() and _is_ours(path.read_bytes())):
        raise FileExistsError("another file has that name")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError("it is read-only")
    with replacing(path) as draft:
        draft.write_text(valid_text(page), encoding="utf-8")


def _is_ours(content: bytes) -> bool:
    """A whole page, or the stub that a failed write may have left: its beginning, or nothing."""
    start = content.replace(b"\r", b"").lstrip()[: len(_HEAD)]
    return _FOOTER in content or (_HEAD.startswith(start) and b"</html>" not in content)
