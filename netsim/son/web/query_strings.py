"""A `+` in a query. Form encoders send it for a space, and people type it for a sum or a UTC offset."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any
from urllib.parse import unquote

_TIMES = ("since", "until", "at")
_EXPRESSIONS = ("kpi", "weight", "reading", "context", "signal")
_OFFSET = re.compile(r"(\d[T ]\d\d(?::?\d\d){0,2}(?:\.\d+)?) (\d\d(?::?\d\d)?)$")
_BESIDE_SIGN = re.compile(r"(?<=[-*/(=,])\++|\++(?=[-*/)=,])|^\++|\++$")


def as_meant(query: str, parsed: dict[str, Any], names: Callable[[], Sequence[str]]) -> dict[str, Any]:
    """The fields of `parsed` in which a plus was no space. `names` gives the columns, which settle it."""
    meant: dict[str, Any] = {}
    meant |= {name: _OFFSET.sub(r"\1+\2", parsed[name]) for name in _TIMES if parsed.get(name)}
    pairs, known = [part.partition("=")[::2] for part in query.split("&")], cache(names)
    for name in _EXPRESSIONS:
        texts = [_expression(raw, known) for key, raw in pairs if key == name]
        if texts:
            meant[name] = texts if isinstance(parsed[name], list) else texts[-1]
    return meant


def _expression(raw: str, names: Callable[[], Sequence[str]]) -> str:
    if "%2b" in raw.lower() or "+" not in raw:  # an encoder has been at work
        return unquote(raw.replace("+", " "))
    text = _BESIDE_SIGN.sub(" ", unquote(raw))
    if "%20" in raw or "+" not in text:
        return unquote(raw) if "%20" in raw else text
    spaced = [" ".join(name.casefold().split()) for name in names()]

    def sign(match: re.Match[str]) -> str:
        left, right = (
            re.findall(r"[^-+*/=(]*$", text[: match.start()])[0],
            re.findall(r"^[^-+*/)]*", text[match.end() :])[0],
        )
        words = f"{left} {right}".strip(" \"'`").casefold()
        labelled = "=" in text[match.end() :]  # in the NAME of NAME=VALUE
        return " " if labelled or not spaced or any(words in name for name in spaced) else "+"

    return re.sub(r"\++", sign, text)
