"""What one cell's text means: a name, a gap, or a number under either decimal mark."""

import re
import unicodedata

# A workbook's numeric cells carry this prefix: they are exact, and no decimal mark applies to them.
EXACT = "\1"

GAPS = frozenset(
    {"", "-", "--", "---", "—", "nil", "null", "none", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "\\n", "/0"}
    | {"#div/0", "#div/0!", "#n/a", "#na", "#nv", "#null!", "#num!", "#value!", "#wert!", "#zahl!"}
)

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_PLAIN = _INVISIBLE | str.maketrans("−–‐‑－’\u00a0\u2009\u202f", "-----'   ") | _FULL_WIDTH


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last group of three are India's: 12,34,567.
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+{indian}"
    # A number with an exponent is never grouped, so 7.766e+06 has a decimal point whatever the other columns have.
    ungrouped = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{ungrouped}|(?:{grouped})(?:[{decimal}]\d*)?)")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_WRAPPED = re.compile(r"""="(.*)"|'(.*?)'?""")
_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-|- ([\d.,' ]+)")


def tidy(text: str) -> str:
    """Without invisible characters, and with single plain spaces between words."""
    return " ".join(text.removeprefix(EXACT).translate(_INVISIBLE).split())


def fold(name: str) -> str:
    """The form in which names are compared."""
    return unicodedata.normalize("NFKC", tidy(name.replace("_", " "))).casefold()


def plain(cell: str) -> str:
    """With ASCII signs and spaces, a leading minus, and without a spreadsheet's guards: ="12" and '12."""
    text = (cell if cell.isascii() else cell.translate(_PLAIN)).strip()
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[wrapped.lastindex or 0]
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + negative[negative.lastindex or 0].strip()
    return text


def to_number(text: str, decimal: str) -> float | None:
    """The value of `plain` text under a decimal mark, or None where it is no number under that mark."""
    if text.startswith(EXACT):
        return float(text[1:])
    return float(text.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number or a percentage under either decimal mark."""
    text = plain(cell).rstrip("% ")
    return text.startswith(EXACT) or any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a spelt-out gap, as a column's name seldom is."""
    return is_number(cell) or (bool(cell.strip()) and plain(cell).casefold() in GAPS)
