"""Validation errors in the user's terms: the key, the value, and what is allowed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from netsim.common.errors import did_you_mean
from netsim.scenario.schema import Event, Scenario, Section

_RANGE_ERRORS = {"greater_than_equal", "less_than_equal", "finite_number"}


def explain(error: ValidationError) -> str:
    """One line for each thing that is wrong."""
    return "\n".join(dict.fromkeys(_which_event(details) + _line(details) for details in error.errors()))


def _which_event(details: ErrorDetails) -> str:
    place = details["loc"]
    return f"event {int(place[1]) + 1}: " if len(place) > 1 and place[0] == "events" else ""


def _line(details: ErrorDetails) -> str:
    path = [part for part in details["loc"] if isinstance(part, str)]
    key, kind = ".".join(path), details["type"]
    if kind == "extra_forbidden":
        return f"unknown key {key}; {_nearest_key(path)}"
    if kind == "value_error":
        reason = str(details["ctx"]["error"])
        return reason if not key or reason.startswith(key) else f"{key}: {reason}"
    if kind == "missing":
        return f"{key} is missing"
    if key == "events" and kind in ("list_type", "model_type"):
        return "write each event as a table under [[events]]"
    given = f"{key} = {details['input']!r:.80}"
    if kind in _RANGE_ERRORS and (allowed := _allowed_range(path)):
        return f"{given}: allowed is {allowed}"
    if kind == "model_type":
        return f"{given}: should be a table, as in [{key}]"
    return f"{given}: {details['msg'].removeprefix('Input ')}"


def _keys(section: type[Section] = Scenario, prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield prefix + name
        if isinstance(field.default, Section):
            yield from _keys(type(field.default), f"{prefix}{name}.")


def _nearest_key(path: list[str]) -> str:
    if path[:-1] == ["events"]:
        return did_you_mean(path[-1], list(Event.model_fields))
    in_another_table = [key for key in _keys() if key.split(".")[-1] == path[-1]]
    if in_another_table:
        return f"did you mean {' or '.join(in_another_table)}?"
    siblings = [key.split(".")[-1] for key in _keys() if key.split(".")[:-1] == path[:-1]]
    return did_you_mean(path[-1], siblings)


def _allowed_range(path: list[str]) -> str | None:
    section = Scenario if len(path) == 1 else type(Scenario.model_fields[path[0]].default)
    section = Event if path[0] == "events" else section
    schema: dict[str, Any] = section.model_json_schema()["properties"].get(path[-1], {})  # or a cell's name
    schema = schema.get("anyOf", [schema])[0]
    schema = schema.get("items", schema)
    if "minimum" not in schema:
        return None
    return f"{schema['minimum']} to {schema.get('maximum', 'inf')}"
