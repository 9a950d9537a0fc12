"""The files inside a plain, compressed, zip or tar file, told by content and held to a size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path, PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO

from netsim.common.errors import InputError

MAX_BYTES = 500_000_000
MAX_MEMBERS = 10_000
MAX_DEPTH = 3
_BLOCK_BYTES = 1 << 20
IN_MEMORY_BYTES = 16 << 20
# zipfile raises RuntimeError for a password and for an unknown compression method.
_UNREADABLE = (
    OSError,
    EOFError,
    RuntimeError,
    UnicodeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
)
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream, mode="rb"),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\0": lzma.LZMAFile,
}
_MAGIC = re.compile(b"|".join(b"(%b)" % magic for magic in _COMPRESSED))

Named = tuple[str, IO[bytes]]


def unpack(path: Path, max_bytes: int = MAX_BYTES) -> Iterator[Named]:
    """Yield (name, seekable stream) for each file; a stream is closed when the next is asked for.

    A member of a zip or tar is named `archive.zip/member`. An office document is a zip too, and is yielded whole.
    `max_bytes` bounds both the file and the sum of all that is unpacked from it.
    """
    with _blaming(str(path)), path.open("rb") as stream:
        if (size := os.fstat(stream.fileno()).st_size) > max_bytes:
            raise InputError(f"{path} is over {max_bytes:,} bytes, the limit for a file; split it")
        unpacker = _Unpacker(max_bytes)
        if not stream.seekable():
            yield from unpacker.spooled(str(path), stream, 0)
        else:  # Readers look at a file's start again and again, which is quicker in memory.
            yield from unpacker.files(
                str(path), io.BytesIO(stream.read(size)) if 0 < size < _BLOCK_BYTES else stream, 0
            )


def is_zip(stream: IO[bytes]) -> bool:
    """Whether a seekable stream starts as a zip file does."""
    return peek(stream, 4) in (b"PK\3\4", b"PK\5\6")


def peek(stream: IO[bytes], size: int) -> bytes:
    """The first bytes of a seekable stream, which is left at its start."""
    stream.seek(0)
    start = stream.read(size)
    stream.seek(0)
    return start


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        reason = getattr(error, "strerror", None) or f"it is damaged, cut short or encrypted ({error})"
        raise InputError(f"cannot read {name}: {reason}") from None


class _Unpacker:
    """Walks nested archives on one budget, so that many small bombs count as one large one."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.unpacked_bytes = 0
        self.members = 0

    def files(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Named]:
        if depth > MAX_DEPTH:
            raise InputError(f"{name} has archives nested over {MAX_DEPTH} deep, the limit; unpack it first")
        head = peek(stream, tarfile.BLOCKSIZE)
        if magic := _MAGIC.match(head):
            with list(_COMPRESSED.values())[(magic.lastindex or 1) - 1](stream) as inner:
                yield from self.spooled(name, inner, depth + 1)
        elif head[257:265].startswith((b"ustar\0", b"ustar  \0")):
            yield from self._tarred(name, stream, depth)
        elif is_zip(stream):
            yield from self._zipped(name, stream, depth)
        else:
            yield name, stream

    def spooled(self, name: str, source: IO[bytes] | io.BufferedIOBase, depth: int) -> Iterator[Named]:
        """Copy first: size and checksum are then known to be good before a reader builds anything from the data."""
        with _blaming(name), SpooledTemporaryFile(IN_MEMORY_BYTES) as copy:
            while block := source.read(_BLOCK_BYTES):
                self._check(name, len(block))
                self.unpacked_bytes += len(block)
                copy.write(block)
            yield from self.files(name, copy, depth)

    def _zipped(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Named]:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
            self._count(name, len(members))
            # zipfile never returns more than a member declares, so the declared sizes can be trusted.
            declared_bytes = sum(member.file_size for member in members)
            self._check(name, declared_bytes)
            if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
                self.unpacked_bytes += declared_bytes
                stream.seek(0)
                yield name, stream
                return
            for member in members:
                if member.is_dir() or _is_litter(member.filename):
                    continue
                with archive.open(member) as inner:
                    yield from self.spooled(f"{name}/{member.filename}", inner, depth + 1)

    def _tarred(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Named]:
        if depth:  # The tar itself was counted when it was unpacked, and its members must not count twice.
            self.unpacked_bytes -= stream.seek(0, io.SEEK_END)
        archive, members = _listed(stream, MAX_MEMBERS + 1)
        self._count(name, len(members))
        self._check(name, sum(member.size for member in members))
        stream.seek(archive.offset)
        # tarfile takes a missing or damaged header for the archive's end.
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("no end mark")
        for member in members:
            if member.isfile() and not _is_litter(member.name) and (inner := archive.extractfile(member)):
                yield from self.spooled(f"{name}/{member.name.removeprefix('./')}", inner, depth + 1)

    def _count(self, name: str, members: int) -> None:
        self.members += members
        if self.members > MAX_MEMBERS:
            raise InputError(f"{name} holds over {MAX_MEMBERS:,} files, the limit for an archive; split it")

    def _check(self, name: str, more_bytes: int) -> None:
        if self.unpacked_bytes + more_bytes > self.max_bytes:
            raise InputError(f"{name} unpacks to over {self.max_bytes:,} bytes, the limit; split it")


def _listed(stream: IO[bytes], most: int) -> tuple[tarfile.TarFile, list[tarfile.TarInfo]]:
    stream.seek(0)
    try:
        archive = tarfile.TarFile(fileobj=stream, errors="replace")
        members = list(islice(archive, most))
    except (ValueError, OverflowError, IndexError, MemoryError) as error:  # from sizes that a damaged header declares
        raise tarfile.ReadError(error) from None
    if any(member.size < 0 for member in members):
        raise tarfile.ReadError("a negative size")
    return archive, members


def _is_litter(path: str) -> bool:
    """Whether a member is what macOS, Windows or Excel leave beside a user's files."""
    name = PurePosixPath(path).name
    return name.startswith((".", "~$")) or name in ("Thumbs.db", "desktop.ini")
