"""A folder in which files are finished before they are moved into place."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netsim.common.errors import InputError


@contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """Not tempfile's, which only its owner may read: on Windows, files moved out of it would keep that ACL."""
    folder = parent / f".writing-{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A draft, which appears whole at `path` if all goes well, and never in the place of another file."""
    if not path.parent.is_dir():
        raise InputError(f"cannot create {path}: there is no folder {path.parent}")
    _check_free(path)
    with staging(path.parent) as aside:
        yield (draft := aside / "draft")
        _sync(draft)
        try:
            os.link(draft, path)
        except OSError:  # it exists, or the file system has no links
            _check_free(path)
            draft.rename(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft, which takes the place and the permissions of any file at `path` if all goes well."""
    path = path.resolve()
    with staging(path.parent) as aside:
        yield (draft := aside / "draft")
        _sync(draft)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


def _check_free(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is never overwritten")


def _sync(path: Path) -> None:
    """Otherwise a power cut could leave the name without the content."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
