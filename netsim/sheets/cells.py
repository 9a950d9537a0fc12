"""What one cell's text means: a name, a gap, a unit, or a number under either decimal mark."""

import re
import unicodedata
from functools import lru_cache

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

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SUFFIX = re.compile(r"(?<=[\d.]) ?(?:(%|dBm?|ms)|([kKMG]?)(bit/s|bps|b/s)|([kKMG]))$")
_UNIT = re.compile(
    r"[%°#]|db[mi]?|[kmgt]?i?(?:bits?|bytes?|b|bps|hz)(?:/m?s(?:ec)?)?(?:/hz)?|[mkμun]?[smw]|deg(?:rees)?"
    r"|per ?cent(?:age)?|(?:milli)?sec(?:onds?)?|minutes?|hours?|ft|feet|[кмг]?(?:бит|байт)(?:/с)?|дбм?"
)
_IN_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]+)[)\]）]$")
# Without brackets, only what cannot be a word of the name.
_LAST_WORD = re.compile(r"(?:[ _,]+((?:[kmg]?(?:bps|bit/s|b/s))|dbm?|ms)|(%))$", re.IGNORECASE)
_GENERATION = re.compile(r"[2-6]G")
_LONGEST_KEPT = 200


def tidy(text: str) -> str:
    """Without invisible characters, and with single plain spaces between words."""
    return " ".join(text.removeprefix(EXACT).translate(_INVISIBLE).split())


def fold(name: str) -> str:
    """The form in which names are compared."""
    return _folded(name) if len(name) <= _LONGEST_KEPT else _folded.__wrapped__(name)


@lru_cache(1 << 14)  # file after file has the same names
def _folded(name: str) -> str:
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
        return float(text[1:].rstrip("%"))
    return float(text.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number or a percentage under either decimal mark."""
    text = plain(cell).rstrip("% ")
    return text.startswith(EXACT) or any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with any suffix, or a spelt-out gap, as a column's name seldom is."""
    text = plain(cell)
    if is_number(split_suffix(text)[0]):
        return not _GENERATION.fullmatch(text)
    return bool(text) and text.casefold() in GAPS


def split_suffix(text: str) -> tuple[str, float, str]:
    """The digits, factor and unit of `plain` text: 2.4M is 2.4, 1e6 and none; 850 kbps is 850, 1e3 and kbps."""
    found = _SUFFIX.search(text)
    if found is None:
        return text, 1.0, ""
    return text[: found.start()], _PREFIXES[found[2] or found[4] or ""], "" if found[4] else found[0].strip()


def is_unit(text: str) -> bool:
    """Whether text is a well-known unit, bare or in brackets."""
    return _UNIT.fullmatch(fold(text).strip("()[] ")) is not None


def unit_of(name: str) -> str | None:
    """The unit that ends a column's name, as in `rate (kbit/s)`, `rate_bps` and `PRB use %`."""
    if found := _IN_BRACKETS.search(name):
        return found[1].strip() if is_unit(found[1]) else None
    found = _LAST_WORD.search(name)
    return (found[1] or found[2]) if found else None
