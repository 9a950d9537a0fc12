"""Which spellings name one cell. A spreadsheet drops leading zeros, and tools change the case or split accents off."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

_LEADING_ZEROS = re.compile(r"(?<!\d)(?<!\d\.)0+(?=\d)")


def plain_name(name: str) -> str:
    """What all spellings of a name have in common."""
    return _LEADING_ZEROS.sub("", unicodedata.normalize("NFC", name.casefold()))


def same_cells(names: Sequence[str], known: Iterable[str]) -> list[str]:
    """Each name's known spelling, or itself. Names that differ only so within either list are different cells."""
    known = set(known)
    if known.issuperset(names):
        return list(names)
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(plain_name(name), []).append(name)
    uses = Counter(map(plain_name, set(names)))
    sole = {plain: each[0] for plain, each in spellings.items() if len(each) == uses[plain] == 1}
    return [sole.get(plain_name(name), name) for name in names]
