"""Writes the reference of scenario keys from the schema's types and attribute docstrings: `make docs`."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from netsim import Scenario
from netsim.scenario.schema import Event

PAGE = Path(__file__).parent / "reference" / "keys.md"
HEAD = """# Scenario keys

<!-- Written by `make docs` from netsim/scenario/. Edit the docstrings there. -->

Give a key in a [scenario file](../guides/simulating.md#scenarios), or as `--set network.isd_m=500`.
"""


def page() -> str:
    sections = [HEAD, _table(Scenario)]
    for name, field in Scenario.model_fields.items():
        if isinstance(field.default, BaseModel):
            model = type(field.default)
            sections += [f"## {name}\n\n{inspect.getdoc(model)}\n", _table(model)]
    return "\n".join([*sections, f"## events\n\n{inspect.getdoc(Event)}\n", _table(Event)])


def _table(model: type[BaseModel]) -> str:
    meanings, schemas = attribute_docstrings(model), model.model_json_schema()["properties"]
    rows = ["| key | default | allowed | meaning |", "|---|---|---|---|"]
    for name, field in model.model_fields.items():
        if not isinstance(field.default, BaseModel):
            default, allowed = "required" if field.is_required() else _spelt(field.default), _allowed(schemas[name])
        elif model is not Scenario:
            default, allowed = "", ", ".join(map(_spelt, type(field.default).model_fields))
        else:
            continue
        if name not in meanings:
            raise ValueError(f"{model.__name__}.{name} needs a docstring that says what it means")
        rows.append(f"| `{name}` | {default} | {allowed} | {meanings[name]} |")
    return "\n".join(rows) + "\n"


def attribute_docstrings(model: type) -> dict[str, str]:
    """Python drops an attribute's docstring, so they are read from the source."""
    body = ast.parse(inspect.getsource(model)).body[0].body
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(text.value).split())
        for field, text in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _allowed(schema: dict[str, Any]) -> str:
    kinds = [kind for kind in schema.get("anyOf", [schema]) if kind.get("type") != "null"]
    kind = kinds[0].get("items", kinds[0]) if len(kinds) == 1 else {}
    if "enum" in kind:
        return ", ".join(map(_spelt, kind["enum"]))
    if "minimum" in kind:
        return f"{kind['minimum']:,}…{kind['maximum']:,}" if "maximum" in kind else f"{kind['minimum']:,}…"
    return ""


def _spelt(value: Any) -> str:
    """As in TOML."""
    if value in (None, [], {}):
        return ""
    return f"`{value}`" if isinstance(value, str) else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
