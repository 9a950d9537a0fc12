"""Which of a file's counters a name stands for: one, the same under another unit, or a histogram's bins."""

import re
from collections.abc import Iterable, Mapping
from copy import copy

from netsim.common.errors import InputError
from netsim.pm.terms.expression import key, without_unit
from netsim.pm.terms.units import factor
from netsim.sheets.cells import unit_of

_BIN = re.compile(r"(.*?[^._ -])([._ -]*(?:index|idx|bin|level|bucket)[._ -]*|[._ ]|\[)(\d{1,4})\]?", re.IGNORECASE)
_DISTRIBUTION = re.compile(r"dist|hist|pdf", re.IGNORECASE)
_LONGEST = 300
_ID = re.compile(r"\bM\d{3,5}C\d{1,5}\b", re.IGNORECASE)
_NOKIA = {
    "M8012C107": "IP_TPUT_VOL_UL_QCI_9",
    "M8012C108": "IP_TPUT_TIME_UL_QCI_9",
    "M8005C5": "RSSI_PUSCH_AVG",
    "M8005C89": "UE_PWR_HEADROOM_PUSCH_AVG",
    "M8005C95": "SINR_PUSCH_AVG",
} | {f"M8005C{53 + level}": f"UE_PWR_HEADROOM_PUSCH_LEVEL{level}" for level in range(1, 33)}
"""Nokia's XML has a counter's id, and its reports the name, the id or both."""
_NOKIA_IDS = {key(name): each for each, name in _NOKIA.items()}


def synonyms(name: str) -> list[str]:
    """A Nokia counter's id, and its name where we know it."""
    found = _ID.search(name.replace("_", " "))
    each = found[0].upper() if found else _NOKIA_IDS.get(key(without_unit(name)))
    return [each, *filter(None, [_NOKIA.get(each)])] if each else []


def stems(name: str, of_bins: bool = True) -> set[str]:
    """The keys under which a counter may be asked for."""
    found = {key(name), key(without_unit(name)), _bare(name)}
    if of_bins:
        found |= set(map(key, synonyms(name)))
    if of_bins and (parts := _bin(name)):
        found |= _histogram_keys(parts)
    return found


def remark(name: str) -> str | None:
    """What stands in the brackets that end a name, and may be a unit that we do not know."""
    return name.removeprefix(without_unit(name)).strip("()[] ") or None


class Names:
    """A file's counters. `aliases` give the counter that each id stands for."""

    def __init__(self, source: str, columns: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._source = source
        self._by_key: dict[str, list[str]] = {}
        self._by_stem: dict[str, list[str]] = {}
        self._by_bare: dict[str, list[str]] = {}
        self._bins: dict[str, list[tuple[int, str, re.Match[str]]]] = {}
        others = list((aliases or {}).items())
        for column in columns:
            self._by_key.setdefault(key(column), []).append(column)
            self._by_stem.setdefault(key(without_unit(column)), []).append(column)
            self._by_bare.setdefault(_bare(column), []).append(column)
            for stem in _histogram_keys(parts) if (parts := _bin(column)) else ():
                self._bins.setdefault(stem, []).append((int(parts[3]), column, parts))  # type: ignore[index,arg-type]
            others += [(each, column) for each in synonyms(column)]
        for alias, column in others:
            if key(alias) not in self._by_stem:
                self._by_key.setdefault(key(alias), [column])

    def within(self, source: str) -> "Names":
        """The same counters in another file."""
        names = copy(self)
        names._source = source
        return names

    def find(self, name: str, any_suffix: bool = False) -> list[str]:
        """One counter, a histogram's bins in order, or none. With `any_suffix`, `x.1` and `x.2` are bins of `x`."""
        # A table's first column has lost any leading % or #, which the user may still write.
        matches = (
            self._by_key.get(key(name))
            or self._by_stem.get(key(name))
            or self._by_key.get(key(name).lstrip("%#"))
            or [column for column in self._by_bare.get(_bare(name), []) if _converts(column, name)][:1]
        )
        if name in matches:
            return [name]
        if len(matches) > 1:
            raise InputError(f"{self._source}: {name!r} could be {' or '.join(matches)}; spell it as the file does")
        return matches or self._histogram(name, any_suffix)

    def histograms(self) -> dict[str, list[str]]:
        """The bins of each whole histogram that has a counter for each."""
        found = {}
        for stem in dict.fromkeys(bins[0][2][1] for bins in self._bins.values()):
            try:
                found[stem] = self.find(stem)
            except InputError:
                continue
        return {stem: columns for stem, columns in found.items() if len(columns) > 1}

    def _histogram(self, name: str, any_suffix: bool) -> list[str]:
        # A bare number is otherwise a sub-counter's, such as a QCI's.
        bins = sorted(
            (number, column)
            for number, column, parts in self._bins.get(key(name), [])
            if any_suffix or parts[2] not in "._ " or _DISTRIBUTION.search(parts[1])
        )
        numbers = [number for number, _ in bins]
        if len(bins) < 2:
            return []
        if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(bins))):
            held = ", ".join(map(str, numbers[:40]))
            raise InputError(f"{self._source}: the histogram {name} needs each bin once, from 0 or 1; it has {held}")
        return [column for _, column in bins]


def _bin(name: str) -> re.Match[str] | None:
    name = _NOKIA.get(without_unit(name).upper(), name)
    return _BIN.fullmatch(name) or _BIN.fullmatch(without_unit(name)) if len(name) < _LONGEST else None


def _histogram_keys(parts: re.Match[str]) -> set[str]:
    word = key(parts[1] + parts[2]).rstrip(".-[")
    return {key(parts[1]), word, word + "x"} if parts[2].strip("._ [") else {key(parts[1])}


def _bare(name: str) -> str:
    """`rate (kbit/s)` and `rate_kbps` are `rate`."""
    unit = unit_of(name)
    return key(name[: name.rindex(unit)].rstrip("([（, _") if unit else name)


def _converts(column: str, name: str) -> bool:
    theirs, ours = unit_of(column), unit_of(name)
    return bool(theirs and ours and factor(theirs, ours))
