"""Users' text, kept from being taken for anything else."""

import re
from typing import Any

from netsim.common.errors import InputError

_SURROGATE = re.compile("[\ud800-\udfff]")


def valid_text(text: str) -> str:
    r"""Text that UTF-8 can hold. A stray byte of a file's name is spelt out as \xf6, and half a pair as \ud83d."""
    return text if text.isascii() else _SURROGATE.sub(_spelt_out, text)


def check_unicode(content: Any) -> None:
    """Refuse settings with such text anywhere in them. It could match nothing that a file holds."""
    if isinstance(content, dict | list | tuple):
        for each in content.items() if isinstance(content, dict) else content:
            check_unicode(each)
    elif isinstance(content, str) and valid_text(content) != content:
        raise InputError(f"'{valid_text(content)}' is not valid Unicode; check the encoding of the terminal or script")


def _spelt_out(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else f"\\u{code:04x}"


def as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a text as a formula."""
    is_risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    )
    return f"'{cell}" if is_risky else cell


def from_text(cell: str) -> str:
    """Without the apostrophe that `as_text` put before it."""
    return cell[1:] if as_text(cell[1:]) == cell else cell
