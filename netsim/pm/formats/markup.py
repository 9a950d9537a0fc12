"""XML as it was saved, streamed to a parser that expands no entity."""

import codecs
import io
import re
from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from netsim.common.errors import InputError
from netsim.sheets.text import unicode_encoding
from netsim.sheets.unpack import peek

MAX_TOKEN_BYTES = 10_000_000
_HEAD_BYTES = 1 << 16
_BLOCK_CHARS = 1 << 18
_START = re.compile(r"[\s\ufeff]*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:meas(?:Collec|Data)File|mdc\b|OMeS\b))")
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""")


def is_xml(stream: IO[bytes]) -> bool:
    head = peek(stream, _HEAD_BYTES)
    return b"<" in head and _START.match(head.decode(_encoding(head), "replace")) is not None


def parse(
    name: str,
    stream: IO[bytes],
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None],
    characters: Callable[[str], None],
) -> None:
    """Call the handlers for the whole document. An InputError from one gains the file and the line."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    text = io.TextIOWrapper(stream, _encoding(peek(stream, _HEAD_BYTES)), "replace")
    # The text is decoded already, and some vendors put the declaration after a stylesheet line, where none may be.
    block = _DECLARATION.sub("", text.read(_BLOCK_CHARS).lstrip("\ufeff"), count=1)
    fed_bytes = 0
    try:
        while block:
            data = block.rstrip("\x1a\0").encode()
            parser.Parse(data, False)
            fed_bytes += len(data)
            if fed_bytes - parser.CurrentByteIndex > MAX_TOKEN_BYTES:
                raise InputError(f"a tag or comment is over {MAX_TOKEN_BYTES:,} bytes, the limit")
            block = text.read(_BLOCK_CHARS)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is damaged or cut short, so not well-formed XML: {error}") from None
    except InputError as error:
        raise InputError(f"{name}, line {parser.CurrentLineNumber}: {error}") from None
    finally:
        text.detach()


def _refuse_entity(*_: object) -> None:
    raise InputError("XML entities and attribute defaults are refused; no counter file or dump has any")


def _encoding(head: bytes) -> str:
    """By the bytes first: an editor that saves in another encoding leaves the declaration as it was."""
    found = unicode_encoding(head)
    if found and (found != "utf-8" or not head.isascii()):
        return found
    declared = _ENCODING.search(head)
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        if not name.startswith("utf") and b"<?xml".decode(name) == "<?xml" and b"\xff".decode(name, "replace"):
            return name
    except (LookupError, UnicodeError):
        pass
    return found or "cp1252"
