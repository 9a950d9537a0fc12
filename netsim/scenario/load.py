"""Scenarios from and to TOML, with overrides."""

from __future__ import annotations

import codecs
import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from netsim.common.errors import InputError, did_you_mean
from netsim.common.version import __version__
from netsim.scenario.messages import explain
from netsim.scenario.schema import FORMAT, Scenario

# By position and not by import: `scenarios` imports this package, and a user's folder of that name would shadow it.
BUNDLED_DIR = Path(__file__).parents[2] / "scenarios"
MAX_FILE_BYTES = 1_000_000
_PATH_KEYS = (
    ("network", "sites"),
    ("network", "gains"),
    ("cells", "settings"),
    ("control", "prior"),
    ("control", "library"),
    ("compare", "tables"),
)

ScenarioSource = Scenario | str | Path


def bundled_names() -> list[str]:
    """The scenarios that ship with the package."""
    return sorted(path.stem for path in BUNDLED_DIR.glob("*.toml"))


def load_scenario(
    source: ScenarioSource = "paper", overrides: Mapping[str, Any] | None = None, *, seed: int | None = None
) -> Scenario:
    """Load a TOML file or a bundled name, and apply overrides such as `{"network.isd_m": 500}`."""
    tables = source.model_dump(exclude_none=True) if isinstance(source, Scenario) else _read(_locate(source))
    for key, value in {**(overrides or {}), **({} if seed is None else {"seed": seed})}.items():
        _assign(tables, key, copy.deepcopy(value))
    _anchor_paths(tables, Path())
    if isinstance(tables.get("format"), int) and tables["format"] > FORMAT:
        raise InputError(f"format = {tables['format']}: this release reads scenarios up to format {FORMAT}; upgrade it")
    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is TOML where it can be, and plain text otherwise."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"cannot read --set {assignment!r}; write it like network.isd_m=500")
        overrides[key] = _parse_value(text)
    return overrides


def dump_scenario(scenario: Scenario) -> str:
    """TOML with every value resolved, from which a run repeats exactly."""
    idle = {"slots"} if scenario.uplink.model == "snapshot" else set()
    idle |= set() if scenario.events else {"events"}
    stamped = scenario.model_copy(update={"version": __version__})
    return tomli_w.dumps(stamped.model_dump(exclude_none=True, exclude=idle))


def _parse_value(text: str) -> Any:
    for spelling in (text, f"[{text}]", f"0{text}" if text.startswith(".") else text.lower()):
        try:
            return tomllib.loads(f"value = {spelling}")["value"] if text else None
        except (tomllib.TOMLDecodeError, RecursionError):
            continue
    return text


def _locate(source: str | Path) -> Path:
    if isinstance(source, str) and source in bundled_names():
        return BUNDLED_DIR / f"{source}.toml"
    if not Path(source).is_file():
        hint = did_you_mean(str(source), bundled_names())
        raise InputError(f"{source} is neither a file nor a bundled scenario; {hint}")
    return Path(source)


def _read(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES:,} bytes, the limit for a scenario")
    try:
        tables = {"name": path.stem, **tomllib.loads(_decode(path.read_bytes()))}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8 or UTF-16: {error}") from None
    _anchor_paths(tables, path.parent)
    return tables


def _anchor_paths(tables: dict[str, Any], folder: Path) -> None:
    """Make the names of files in `folder` absolute, so that a saved scenario finds them from anywhere."""

    def anchored(name: Any) -> Any:
        if isinstance(name, list):
            return [anchored(each) for each in name]
        is_file = isinstance(name, str) and Path(name).suffix and (folder / name).is_file()
        return str((folder / name).resolve()) if is_file else name

    for table, key in _PATH_KEYS:
        if isinstance(tables.get(table), dict) and key in tables[table]:
            tables[table][key] = anchored(tables[table][key])
    if isinstance(slots := tables.get("slots"), dict) and ".py:" in str(slots.get("scheduler")):
        file, _, function = str(slots["scheduler"]).rpartition(":")
        slots["scheduler"] = f"{anchored(file)}:{function}"


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key; None takes it back to its default."""
    *parents, leaf = key.split(".")
    for parent in parents:
        tables = tables.setdefault(parent, {})
        if not isinstance(tables, dict):
            raise InputError(f"cannot set {key}: {parent} is a value, not a table")
    if value is None and leaf in tables:
        del tables[leaf]
    else:
        tables[leaf] = value


def given(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides among optional arguments: those that are not None."""
    return {key: value for key, value in overrides.items() if value is not None}
