"""Readings, contexts and signals as a command line or a query string spells them."""

from collections.abc import Iterable
from typing import Any

from netsim.common.errors import InputError


def named_values(assignments: Iterable[str] | None) -> dict[str, Any]:
    """NAME=VALUE texts, whose values are numbers where they can be."""
    named: dict[str, Any] = {}
    for assignment in assignments or []:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not name or not equals:
            raise InputError(f"cannot read {assignment!r}; write it as NAME=VALUE")
        try:
            named[name] = float(text)
        except ValueError:
            named[name] = text
    return named
