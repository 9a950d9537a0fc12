"""Bytes to lines of text, in whichever encoding they were saved."""

import codecs
import io
from collections.abc import Iterator, Sequence
from typing import IO

from netsim.common.errors import InputError
from netsim.sheets.cells import fold
from netsim.sheets.unpack import peek

MAX_LINE_CHARS = 1_000_000
_HEAD_BYTES = 1 << 16
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac-roman")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\xfd7zXZ": "an xz archive",
    b"<?xml": "XML",
}


class NoTableError(InputError):
    """A file is empty or of another kind, as a note that lies beside the tables may be."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# The first byte that is not UTF-8 may come after 100 MB of ASCII, so the fallback works byte by byte.
codecs.register_error("netsim-cp1252", _as_windows_1252)


def read_lines(
    name: str, stream: IO[bytes], expected: Sequence[str] = (), encoding: str | None = None
) -> Iterator[str]:
    """The lines of a seekable stream, each ended by a line feed whatever ended it in the file.

    No file marks its legacy code page: it is the one in which most of the `expected` words appear, else Windows-1252.
    """
    head = peek(stream, _HEAD_BYTES)
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise NoTableError(f"{name} is {kind}, not a table that can be read; save it as CSV or XLSX")
    encoding = encoding or unicode_encoding(head)
    errors = "netsim-cp1252" if encoding == "utf-8" else "replace"
    text = io.TextIOWrapper(stream, encoding or _code_page(head, expected), errors)
    while block := text.read(_HEAD_BYTES):
        rest = text.readline(MAX_LINE_CHARS)
        if len(rest) == MAX_LINE_CHARS:
            raise InputError(f"{name} has a line of over {MAX_LINE_CHARS:,} characters, the limit")
        # Joined files have byte-order marks in the middle, and DOS programs end a file with Ctrl-Z.
        block = (block + rest).replace("\ufeff", "").rstrip("\x1a\0")
        if "\0" in block or "\1" in block:
            raise InputError(
                f"{name} holds NUL or other binary bytes, so it is damaged or no table; save it as CSV or XLSX"
            )
        yield from io.StringIO(block)


def unicode_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, or None for a legacy code page."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    if 10 * head.rstrip(b"\0").count(0) > len(head):
        # Without a mark, the right width and byte order turn digits and separators into ASCII.
        wide = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        return max(wide, key=lambda encoding: _ascii_share(head[:4096].decode(encoding, "replace")))
    # A stray byte does not make a UTF-8 file legacy: text in a code page is mostly invalid as UTF-8.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    return "utf-8" if 2 * invalid <= sum(not character.isascii() for character in text) else None


def _ascii_share(text: str) -> float:
    return sum("\t" <= character <= "~" for character in text) / max(len(text), 1)


def _code_page(head: bytes, expected: Sequence[str]) -> str:
    words = [fold(word) for word in expected if not word.isascii()]
    return max(_CODE_PAGES, key=lambda page: sum(word in fold(head.decode(page, "replace")) for word in words))
