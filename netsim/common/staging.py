"""A folder in which files are finished before they are moved into place."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """Not tempfile's, which only its owner may read: on Windows, files moved out of it would keep that ACL."""
    folder = parent / f".writing-{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
