"""Imports go one way."""

import ast
from pathlib import Path

import pytest

import netsim

ROOT = Path(__file__).parents[1]
ORDER = ["sheets", "scenario", "radio", "uplink", "engine", "experiments", "cli"]
LATER = {
    "controllers": ["netsim", "scenarios", "simpy", "numba", "pandas"],
    "netsim": ["scenarios"],
    "netsim/son": ["netsim.engine", "netsim.uplink", "netsim.cli"],
    "netsim/report": ["netsim.cli"],
    "netsim/experiments": ["netsim.cli"],
} | {
    f"netsim/{package}": [f"netsim.{later}" for later in (*ORDER[place + 1 :], "son", "report")]
    for place, package in enumerate(ORDER[:-2])
}


def imports(folder):
    """Every (file, dotted name) that is imported, inside functions too."""
    found = []
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import, which this test cannot follow"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found += [(path.name, prefix + alias.name) for alias in node.names]
    assert found
    return found


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize("folder", LATER)
def test_no_package_imports_one_that_builds_on_it(folder):
    assert [pair for pair in imports(folder) if within(pair[1], LATER[folder])] == []


def test_the_scripts_use_only_netsims_public_api():
    public = [f"netsim.{name}" for name in (*netsim.__all__, "report", "gym")]
    inside = [pair for pair in imports("scenarios") if pair[1].startswith("netsim.")]
    assert [pair for pair in inside if not within(pair[1], public)] == []


def test_every_public_name_loads():
    assert [name for name in netsim.__all__ if not hasattr(netsim, name)] == []
