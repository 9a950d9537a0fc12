"""The header of an SQLite file (sqlite.org/fileformat2.html, 1.3), for when SQLite itself will not read the file."""

import os
import struct
from pathlib import Path

MAGIC = b"SQLite format 3\0"
_SIZES = struct.Struct(">16sH10xI")  # the magic, the bytes in a page, and the count of pages


def missing_bytes(path: Path) -> int:
    """How much shorter the file is than its header says."""
    with path.open("rb") as file:
        magic, page_bytes, pages = _SIZES.unpack(file.read(_SIZES.size).ljust(_SIZES.size, b"\0"))
    return max(int(page_bytes * pages) - path.stat().st_size, 0) if magic == MAGIC else 0


def restore_length(path: Path) -> None:
    """Fill the last page with zeros, and count only the pages that are there."""
    if missing_bytes(path):
        _count_pages(path)


def graft_first_page(blank: Path, path: Path) -> None:
    """The first page says where each table begins, which is the same in all studies that were created in one format."""
    content = blank.read_bytes()
    with path.open("r+b") as file:
        file.write(content[: _SIZES.unpack_from(content)[1]])
    _count_pages(path)


def _count_pages(path: Path) -> None:
    with path.open("r+b") as file:
        page_bytes = max(_SIZES.unpack(file.read(_SIZES.size).ljust(_SIZES.size, b"\0"))[1], 512)
        pages = -(-max(file.seek(0, os.SEEK_END), 32 * page_bytes) // page_bytes)  # beyond every table's root
        file.truncate(pages * page_bytes)
        file.seek(_SIZES.size - 4)
        file.write(pages.to_bytes(4))
