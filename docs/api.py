"""Writes the reference of the Python API from its signatures and docstrings: `make docs`."""

import dataclasses
import inspect
import re
import runpy
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

PAGE = Path(__file__).parent / "reference" / "python.md"
MODULES = ("netsim", "netsim.gym", "controllers", "netsim.report")
HEAD = """# The Python API

<!-- Written by `make docs` from the docstrings. Edit them in the code. -->

A scenario is a bundled one's name, a path or a `Scenario`. A controller is a name, a class or an instance. In a
notebook, a result shows its report. The tables of a `Scenario` are in [Scenario keys](keys.md).
"""
attribute_docstrings = runpy.run_path(str(Path(__file__).with_name("keys.py")))["attribute_docstrings"]


def page() -> str:
    sections = [HEAD]
    for name in MODULES:
        module = import_module(name)
        things = {each: inspect.unwrap(getattr(module, each)) for each in sorted(module.__all__, key=str.casefold)}
        described = {each: thing for each, thing in things.items() if _is_described(thing)}
        sections += [f"## {name}\n", *(_entry(each, thing) for each, thing in described.items())]
    return "\n".join(sections)


def _is_described(thing: Any) -> bool:
    is_table = inspect.isclass(thing) and issubclass(thing, BaseModel)
    return _is_ours(thing) and (inspect.isclass(thing) or inspect.isfunction(thing)) and not is_table


def _is_ours(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith(("netsim", "controllers"))


def _entry(name: str, thing: Any) -> str:
    is_called = inspect.isfunction(thing) or ("__init__" in vars(thing) and not dataclasses.is_dataclass(thing))
    lines = [f"### {name}\n", f"`{name}{_signature(thing)}`\n" if is_called else "", _text(thing)]
    if inspect.isclass(thing):
        lines += ["\n".join([*_fields(thing), *_members(thing), ""])]
    return "\n".join(filter(str.strip, lines))


def _text(thing: Any) -> str:
    """A dataclass without a docstring gets its signature for one, which the fields repeat."""
    text = inspect.getdoc(thing) or ""
    if text.startswith(f"{thing.__name__}("):
        return ""
    text = re.sub(r"\n {8}", " ", text.replace("Args:\n", ""))
    return re.sub(r"^ {4}([\w, ]+): ", r"- `\1`: ", text, flags=re.MULTILINE) + "\n"


def _fields(kind: type) -> list[str]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names, meanings = [each.name for each in fields if each.name[0] != "_"], attribute_docstrings(kind)
    plain = ", ".join(f"`{name}`" for name in names if name not in meanings)
    return [f"- Fields: {plain}."] * bool(plain) + [
        f"- `{name}`: {meanings[name]}" for name in names if name in meanings
    ]


def _members(kind: type) -> list[str]:
    found = {name: each for base in kind.__mro__[::-1] if _is_ours(base) for name, each in vars(base).items()}
    lines = []
    for name, member in found.items():
        function = getattr(member, "fget", None) or getattr(member, "func", None) or getattr(kind, name, None)
        if name[0] != "_" and inspect.isroutine(function) and _is_ours(function):
            call = "" if isinstance(member, property) or hasattr(member, "attrname") else _signature(function)
            text = _text(function).strip().replace("\n", "\n  ").replace("\n  \n", "\n\n")
            lines.append(f"- `{name}{call}`" + f": {text}" * bool(text))
    return lines


def _signature(function: Any) -> str:
    """Without annotations, which the code has and an editor shows."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return re.sub(r"<function (\w+) at \w+>", r"\1", re.sub(r"Selection\(.*\)(?=\))", "Selection()", str(bare)))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
