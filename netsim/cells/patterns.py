"""Cells that users name, by their names or by patterns such as `T01*`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from netsim.cells.names import same_cells
from netsim.common.errors import InputError, did_you_mean


def short_name(name: str) -> str:
    """The value of the last part of a distinguished name: `7` for `ManagedElement=East,NRCellDU=7`."""
    return name.rpartition(",")[2].rpartition("=")[2].strip()


def matching(patterns: Iterable[str], names: Sequence[str]) -> NDArray[np.bool_]:
    """Which cells any of the patterns stands for. Case is ignored, and a short name will do for a distinguished one."""
    plain = {pattern.casefold() for pattern in patterns}
    wild = [pattern for pattern in plain if any(sign in pattern for sign in "*?[")]
    spellings = ((name.casefold(), short_name(name).casefold()) for name in names)
    found = (any(text in plain or any(fnmatchcase(text, each) for each in wild) for text in both) for both in spellings)
    return np.fromiter(found, bool, len(names))


def chosen(patterns: Iterable[str], names: Sequence[str], label: str) -> NDArray[np.bool_]:
    """As `matching`, but a pattern that stands for no cell is refused: it is more likely misspelt than meant."""
    patterns, known = list(patterns), {name.casefold() for name in names}
    for pattern in patterns:
        if pattern.casefold() not in known and not matching([pattern], names).any():
            raise InputError(f"{label}: no cell is called {pattern!r:.80}; {did_you_mean(pattern[:80], names)}")
    return matching(patterns, names)


def places_in(names: Sequence[str], known: Sequence[str]) -> NDArray[np.intp]:
    """Each name's place among the cells of another source, or -1. A short name joins them where it is unique."""
    places = {name: at for at, name in enumerate(known)}
    found = np.array([places.get(name, -1) for name in same_cells(names, known)], np.intp)
    if (found >= 0).all():
        return found
    ours, theirs = ([short_name(name).casefold() for name in each] for each in (names, known))
    times, their_times, taken = Counter(ours), Counter(theirs), set(found.tolist())
    unique = {name: at for at, name in enumerate(theirs) if their_times[name] == 1 == times[name] and at not in taken}
    return np.where(found >= 0, found, [unique.get(name, -1) for name in ours])
