"""Bytes to lines of text, in whichever encoding they were saved."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from netsim.common.errors import InputError
from netsim.sheets.cells import fold
from netsim.sheets.unpack import peek

MAX_LINE_CHARS = 1_000_000
_HEAD_BYTES = 1 << 16
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac-roman")
_BOMS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_PRINTABLE = b"\t\n\r" + bytes(range(32, 127))
_BREAKS = bytes.maketrans(b'\0,;"', b"    ")
_HIGH_RUN = re.compile(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][\x40-\xfc]){2,}")
# The bytes of everyday words: Russian in one case or capitalised, Hangul, and the common Chinese and Japanese signs.
_EVERYDAY = {
    "cp1251": rb"(?<![\x80-\xff])(?:[\xc0-\xdf\xa8\xaa\xaf\xb2]?[\xe0-\xff\xb8\xb3\xba\xbf]{2,})+(?![\x80-\xff])"
    rb"|(?<![\x80-\xff])[\xc0-\xdf\xa8]{2,}(?![\x80-\xff])",
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe]){2,}",
    "gb18030": rb"(?:[\xa1\xa3\xb0-\xd7][\xa1-\xfe]){2,}",
    "cp932": rb"(?:[\x81-\x83\x88-\x98][\x40-\xfc]){2,}",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"<?xml": "XML",
}


class NoTableError(InputError):
    """A file is empty or of another kind, as a note that lies beside the tables may be."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# The first byte that is not UTF-8 may come after 100 MB of ASCII, so the fallback works byte by byte.
codecs.register_error("netsim-cp1252", _as_windows_1252)


def read_text(
    name: str, stream: IO[bytes], expected: Sequence[str], encoding: str | None, notes: list[str]
) -> Iterator[str]:
    """A seekable stream's text in pieces, with line feeds whatever ended its lines. A guessed code page is noted."""
    head = peek(stream, _HEAD_BYTES)
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise NoTableError(f"{name} is {kind}, not a table that can be read; save it as CSV or XLSX")
    errors = "strict"
    if encoding is None or head.startswith(_BOMS):
        encoding = _encoding(name, stream, expected, notes)
        errors = "netsim-cp1252" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    stream.seek(0)
    data, ended = b"start", False
    while data:
        data = stream.read(_HEAD_BYTES)
        try:
            # Joined files have byte-order marks in the middle, and DOS programs end a file with Ctrl-Z.
            padded = decoder.decode(data, final=not data).replace("\ufeff", "")
        except UnicodeError:
            raise InputError(
                f"{name} is not in the encoding {encoding}; name another encoding, or let netsim find it"
            ) from None
        piece = padded.rstrip("\x1a\0")
        if "\0" in piece or "\1" in piece or (ended and piece):
            raise InputError(
                f"{name} holds NUL or other binary bytes, so it is damaged or no table; save it as CSV or XLSX"
            )
        ended = ended or padded.endswith("\0")
        yield piece


def whole_text(name: str, content: bytes, expected: Sequence[str], encoding: str | None, notes: list[str]) -> str:
    """`read_text` for a small file. Plain ASCII leaves nothing to find out."""
    if encoding is None and not content.translate(None, _PRINTABLE) and not content.startswith(tuple(_OTHER_FORMATS)):
        return content.decode().replace("\r\n", "\n").replace("\r", "\n")
    return "".join(read_text(name, io.BytesIO(content), expected, encoding, notes))


def split_lines(name: str, pieces: Iterable[str]) -> Iterator[str]:
    """Each line with its line feed, which only the last may lack."""
    rest = ""
    for piece in pieces:
        whole, feed, rest = (rest + piece).rpartition("\n")
        if len(rest) >= MAX_LINE_CHARS:
            raise InputError(f"{name} has a line of over {MAX_LINE_CHARS:,} characters, the limit")
        yield from io.StringIO(whole + feed)
    if rest:
        yield rest


def check_encoding(encoding: str) -> None:
    """Refuse a name that is no encoding of text."""
    try:
        "a".encode(encoding).decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is not a known encoding; try utf-8, cp1251, gbk or shift_jis") from None


def unicode_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, or None for a legacy code page."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    if 10 * head.rstrip(b"\0").count(0) > len(head):
        # Without a mark, the right width and byte order turn digits and separators into ASCII.
        wide = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        return max(wide, key=lambda encoding: _ascii_share(head[:4096].decode(encoding, "replace")))
    if head.isascii():
        return "utf-8"
    # A stray byte does not make a UTF-8 file legacy: text in a code page is mostly invalid as UTF-8.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    return "utf-8" if 2 * invalid <= sum(not character.isascii() for character in text) else None


def _ascii_share(text: str) -> float:
    return sum("\t" <= character <= "~" for character in text) / max(len(text), 1)


def _encoding(name: str, stream: IO[bytes], expected: Sequence[str], notes: list[str]) -> str:
    """No file marks its code page: it is the one in which most `expected` words appear, or that gives usual words."""
    head = peek(stream, _HEAD_BYTES)
    encoding = unicode_encoding(head)
    if encoding and (encoding != "utf-8" or head.startswith(_BOMS)):
        return encoding
    sample = _foreign_words(stream)
    if unicode_encoding(sample + b" ") == "utf-8":
        return "utf-8"
    words = {fold(part) for word in expected for part in re.split(r"[*?]|\[.*?\]", word) if not part.isascii()}
    words = {part for word in words for part in word.split() if not part.isascii()}
    texts = {page: fold(sample.decode(page, "replace")) for page in _CODE_PAGES if words}
    found = {page: sum(len(word) for word in words if word in text) for page, text in texts.items()}
    likely = _likely_page(sample)
    if any(found.values()):
        return max(found, key=lambda page: (found[page], page == likely))
    if likely != "cp1252":
        notes.append(f"{name} was read as {likely}; if its names look wrong, state it (--encoding, or files.encoding).")
    return likely


def _foreign_words(stream: IO[bytes]) -> bytes:
    """The distinct words that are not ASCII, from anywhere in a file: the first may come after megabytes of rows."""
    words: dict[bytes, None] = {}
    size = 0
    while size < 1 << 20 and (block := stream.read(_HEAD_BYTES) + stream.readline(_HEAD_BYTES)):
        if not block.isascii():
            new = [word for word in dict.fromkeys(block.translate(_BREAKS).split()) if not word.isascii()]
            size += sum(len(word) for word in new if word not in words)
            words |= dict.fromkeys(new)
    return b" ".join(words)


def _likely_page(sample: bytes) -> str:
    """Western text has its accents among plain letters, and other scripts come in runs."""
    foreign = sum(byte > 127 for byte in sample)
    if 2 * sum(map(len, _HIGH_RUN.findall(sample))) <= foreign:
        return "cp1252"
    covered = {page: sum(map(len, re.findall(usual, sample))) for page, usual in _EVERYDAY.items()}
    page = max(covered, key=lambda page: covered[page] * ("\ufffd" not in sample.decode(page, "replace")))
    return page if 2 * covered[page] > foreign else "cp1252"
