"""Checks a controller's options, which come from users' files, against its constructor's signature."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Iterable, Mapping
from typing import Any, get_type_hints


def checked_options(kind: type, options: Mapping[str, Any], positional: int = 1) -> dict[str, Any]:
    """The options in their annotated types; raises ValueError for one that is unknown, missing or of a wrong type."""
    declared = _declared(kind, positional)
    named = {key: option for key, option in declared.items() if option.kind is not option.VAR_KEYWORD}
    takes_any = len(named) < len(declared)
    for key in options:
        if key not in named and not takes_any:
            raise ValueError(f"unknown option {key!r}; {choices_hint(key, named)}")
    for key, option in named.items():
        if option.default is option.empty and key not in options:
            raise ValueError(f"the option {key!r} is required")
    return {key: _typed(named[key], value) if key in named else value for key, value in options.items()}


def choices_hint(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, if one is near, and all of them."""
    known = list(choices)
    spelt = {each.lower(): each for each in known}
    near = [spelt[each] for each in difflib.get_close_matches(word.lower(), spelt, n=1, cutoff=0.5)]
    listing = f"choose from {', '.join(known)}" if known else "there are none"
    return f"did you mean {near[0]!r}? ({listing})" if near else listing


def _declared(kind: type, positional: int) -> dict[str, inspect.Parameter]:
    """The constructor's parameters after the `positional` ones, such as the task, with their annotations resolved."""
    try:
        hints = get_type_hints(inspect.getattr_static(kind, "__init__"))
    except NameError:  # A plug-in may annotate with names that it imports for type checkers alone.
        hints = {}
    return {
        option.name: option.replace(annotation=hints.get(option.name, Any))
        for position, option in enumerate(inspect.signature(kind).parameters.values())
        if position >= positional and option.kind is not option.VAR_POSITIONAL
    }


def _typed(option: inspect.Parameter, value: Any) -> Any:
    import pydantic

    # Pydantic refuses a config for a bare dataclass or model, but takes one for a tuple that holds it.
    holder: Any = tuple.__class_getitem__(option.annotation)
    adapter = pydantic.TypeAdapter(holder, config=pydantic.ConfigDict(arbitrary_types_allowed=True))
    try:
        # Lax mode turns TOML's lists into tuples and its strings into paths, but would also read `true` as 1.
        return adapter.validate_python((value,), strict=isinstance(value, bool))[0]
    except pydantic.ValidationError as error:
        reason = error.errors()[0]["msg"]
        raise ValueError(f"option {option.name} = {value!r}: {reason[0].lower()}{reason[1:]}") from None
