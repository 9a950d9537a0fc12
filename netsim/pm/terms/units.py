"""Units as exports spell them, and the factors between them."""

import re

from netsim.sheets.cells import tidy

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2.0**10, "mi": 2.0**20, "gi": 2.0**30}
_PREFIXES |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9}
_DATA = re.compile(rf"({'|'.join(_PREFIXES)})(bits?|bytes?|octets?|b)", re.IGNORECASE)
_SECONDS = {
    r"ns": 1e-9,
    r"[uµμ]s(?:ec)?|microseconds?": 1e-6,
    r"ms(?:ecs?)?|milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86_400.0,
}
_OTHERS = {r"%|percent|pct": ("share", 0.01), r"ratio|fraction": ("share", 1.0), r"none|number|count|#": ("count", 1.0)}
_CYRILLIC = {"кбит": "kbit", "мбит": "Mbit", "гбит": "Gbit", "бит": "bit", "/с": "/s"}


def factor(from_unit: str, to_unit: str) -> float | None:
    """What a value in one unit is multiplied by to be in the other, or None. B is a byte, b a bit, and k is 1000."""
    (kind, size), (other_kind, other_size) = _measure(from_unit), _measure(to_unit)
    return size / other_size if kind == other_kind else None


def _measure(unit: str) -> tuple[str, float]:
    """The kind of quantity, and the unit's size. An unknown unit is a kind of its own."""
    text = tidy(unit).strip("()[] ").replace(" per ", "/").replace(" ", "")
    for theirs, ours in _CYRILLIC.items():
        text = re.sub(theirs, ours, text, flags=re.IGNORECASE)
    # In KBPS the capital says nothing, and a rate is far more often in bits.
    text = re.sub(r"(?i)(b|bits?|bytes?)ps$", r"\1/s", text.lower() if text.endswith("BPS") else text)
    above, per, below = text.partition("/")
    (kind, size), (other_kind, other_size) = _simple(above), _simple(below)
    return kind + per + other_kind, size / other_size


def _simple(text: str) -> tuple[str, float]:
    if data := _DATA.fullmatch(text):
        is_bytes = data[2] == "B" or data[2].lower().startswith(("byte", "octet"))
        return "bit", _PREFIXES.get(data[1].lower(), 1.0) * (8 if is_bytes else 1)
    known = {pattern: ("s", size) for pattern, size in _SECONDS.items()} | _OTHERS
    folded = text.casefold()
    return next((each for pattern, each in known.items() if re.fullmatch(pattern, folded)), (folded, 1.0))


def is_total(expression: str | None) -> bool:
    """Whether a counter's name says that it sums over its period, as a volume does and a mean of UEs does not."""
    name = (expression or "").lower()
    sums = re.search(r"vol|byte|bits|[kmg]b\b|time|sampl|count|sum|traffic|payload|session|attempt|dist", name)
    return bool(sums) and not re.search(r"/(?!\s*\d)|mean|avg|aver", name)
