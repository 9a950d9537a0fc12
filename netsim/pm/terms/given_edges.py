"""The edges that a user gives: one plain list, or a list for each histogram."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from netsim.common.errors import InputError
from netsim.pm.terms.expression import key, without_unit

GivenEdges = tuple[float, ...] | dict[str, tuple[float, ...]]
"""A plain list, or lists by counter. Among those, a plain list stands under ""."""


def parsed_edges(given: Any) -> GivenEdges:
    """From numbers, a mapping, or texts like `1,2,4` and `COUNTER=1,2,4`, between which `;` or new lines may stand."""
    found: dict[str, tuple[float, ...]] = {}
    for counter, numbers in _entries(given):
        counter = next((each for each in found if histogram_key(each) == histogram_key(counter)), counter)
        edges = _numbers(counter, numbers)
        if found.setdefault(counter, edges) != edges:
            whose = f"for {counter}" if counter else "without a counter's name"
            raise InputError(f"--edges was given twice {whose}; give it once for each, as COUNTER=E1,E2,...")
    return found if any(found) else found.get("", ())


def by_counter(given: GivenEdges) -> dict[str, tuple[float, ...]]:
    return given if isinstance(given, dict) else {"": given} if given else {}


def edges_for(given: GivenEdges, counter: str, or_plain: bool = False) -> tuple[float, ...]:
    """Those given under this counter's name; or, with `or_plain`, those given under none."""
    lists = {histogram_key(name): edges for name, edges in by_counter(given).items()}
    return lists.get(histogram_key(counter)) or (lists.get("", ()) if or_plain else ())


def merged_edges(*layers: Any) -> GivenEdges:
    """A later list replaces an earlier one of the same counter, and the others stay."""
    lists = {histogram_key(each[0]): each for layer in layers for each in by_counter(parsed_edges(layer)).items()}
    return parsed_edges(dict(lists.values()))


def spelt_edges(given: GivenEdges) -> list[str]:
    """As --edges takes them."""
    return [
        f"{counter}=" * bool(counter) + ", ".join(f"{edge:.12g}" for edge in edges)
        for counter, edges in by_counter(given).items()
    ]


def histogram_key(counter: str) -> str:
    """A histogram may be named with or without its unit and the word that numbers its bins."""
    return re.sub(r"(\.binx?|\.index|level)$", "", key(without_unit(counter.strip())))


def _entries(given: Any) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(counter).strip(), numbers) for counter, numbers in given.items()]
    items = [] if given is None else list(given) if isinstance(given, Iterable) else [given]
    texts = [given] if isinstance(given, str) else items
    if not all(isinstance(text, str) for text in texts) or (len(texts) > 1 and not re.search("[,=]", "".join(texts))):
        return [("", items)]
    lines = [line for text in texts for line in re.split(r"[;\n](?=[^;\n]*=)", text) if line.strip()]
    return [(counter.strip(), numbers.strip("; \r\n")) for counter, _, numbers in (x.rpartition("=") for x in lines)]


def _numbers(counter: str, given: Any) -> tuple[float, ...]:
    flag = f"--edges of {counter}" if counter else "--edges"
    try:
        edges = tuple(map(float, given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError, OverflowError):
        edges = ()
    if not edges:
        raise InputError(f"{flag} needs numbers between commas, as in 1,2,4,8; got {given!r}")
    if not all(map(math.isfinite, edges)) or any(low >= high for low, high in pairwise(edges)):
        raise InputError(f"{flag} must be finite and rise, as in 1,2,4,8; got {given}")
    return edges
