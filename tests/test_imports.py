"""Imports go one way, inside functions and for types too."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import netsim
from controllers.registry import BUNDLED

ROOT = Path(__file__).parents[1]
NETSIM = (
    "common scenario sheets cells pm dumps radio uplink engine truth logbook twin tasks parallel report experiments "
    "gym oss son cli"
)
ORDER = ["controllers", *(f"netsim.{package}" for package in NETSIM.split()), "scenarios"]
SOURCES = [path for top in ("controllers", "netsim", "scenarios") for path in sorted((ROOT / top).rglob("*.py"))]
PACKAGES = {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCES}
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in SOURCES}
ON_TOP = {"netsim.cli", "netsim.cli.son", "scenarios", "scenarios.paper"}


@cache
def imports(package, pattern="**/*.py"):
    """Every (file, dotted name) that is imported."""
    found = []
    for path in ROOT.joinpath(*package.split(".")).glob(pattern):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import, which this test cannot follow"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found += [(path.name, prefix + alias.name) for alias in node.names]
    return found


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def home(name, among=PACKAGES):
    return max((each for each in among if within(name, [each])), key=len, default=None)


def test_the_order_holds_every_package():
    assert [package for package in PACKAGES if not within(package, ORDER)] == ["netsim"]


@pytest.mark.parametrize("package", ORDER[:-1])
def test_no_package_imports_one_that_builds_on_it(package):
    later = ORDER[ORDER.index(package) + 1 :]
    assert imports(package)
    assert [pair for pair in imports(package) if within(pair[1], later)] == []


def test_no_packages_import_each_other_at_any_depth():
    """`netsim` itself only exports, and only the commands and scripts on top of it may use it."""
    inner = PACKAGES - {"netsim"}
    used = {package: {home(name) for _, name in imports(package, "*.py")} - {package, None} for package in inner}
    assert {package for package in inner if "netsim" in used[package]} <= ON_TOP
    assert set(TopologicalSorter(used).static_order()) >= inner


def test_no_modules_import_each_other_in_a_cycle():
    used = {}
    for module, path in MODULES.items():
        names = imports(".".join(path.parent.relative_to(ROOT).parts), path.name)
        used[module] = {home(name, MODULES) for _, name in names} - {module, None}
    assert "netsim.uplink.snapshots.physics" in used["netsim.uplink.snapshots.draws"]
    assert set(TopologicalSorter(used).static_order()) == set(MODULES)  # a CycleError names the modules


def test_controllers_know_no_simulator():
    assert [pair for pair in imports("controllers") if within(pair[1], ["netsim", "simpy", "numba", "pandas"])] == []


@pytest.mark.parametrize("package", ["netsim.engine", "netsim.truth"])
def test_the_uplink_is_reached_through_its_seam(package):
    assert {home(name) for _, name in imports(package) if within(name, ["netsim.uplink"])} == {"netsim.uplink"}


def test_no_controller_is_singled_out_by_name():
    """A name may stand as a default, but nothing is decided by it."""
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "netsim").rglob("*.py"))
    deciding = (
        node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Compare | ast.Tuple | ast.Dict)
    )
    texts = {leaf.value for node in deciding for leaf in ast.iter_child_nodes(node) if isinstance(leaf, ast.Constant)}
    assert texts & set(BUNDLED) == set()


def test_the_scripts_use_only_netsims_public_api():
    public = [f"netsim.{name}" for name in (*netsim.__all__, "report", "gym")]
    inside = [pair for pair in imports("scenarios") if pair[1].startswith("netsim.")]
    assert [pair for pair in inside if not within(pair[1], public)] == []


def test_every_public_name_loads():
    assert [name for name in netsim.__all__ if not hasattr(netsim, name)] == []


def test_floats_means_float64_everywhere():
    lines = (line for path in SOURCES for line in path.read_text(encoding="utf-8").splitlines())
    assert {line for line in lines if line.startswith("Floats =")} == {"Floats = NDArray[np.float64]"}
