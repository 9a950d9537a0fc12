"""The wheel holds the whole product, and runs away from the checkout."""

import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
PACKAGES = ("controllers", "netsim", "scenarios")
KERNELS = Path("netsim", "uplink")
MODELS_TWIN_AND_CONSOLE = """
import netsim
netsim.run(netsim.load_scenario("slots", {"timing.slots": 64}), controller="fixed", periods=1, score=False)
town = netsim.load_scenario("town", {"uplink.model": "flows"})
oss = netsim.SimulatedOss(town, "export")
for _ in range(48):
    oss.run_hour()
assert netsim.twin(oss.collect(), plan=oss.plan, settings=oss.read(), jobs=1).summary()["twins"]
assert "Mark as deployed" in netsim.Study.create("s")._page(1000, False)
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=CHECKOUT)
    (built,) = folder.glob("*.whl")
    return built


def lend_compiled_kernels(installation):
    """Spares a second compilation. Numba takes the cache only if the installed sources have the checkout's digest."""
    for source in (CHECKOUT / KERNELS).rglob("*.py"):
        shutil.copystat(source, installation / source.relative_to(CHECKOUT))
    for compiled in (CHECKOUT / KERNELS).rglob("*.nb[ic]"):
        lent = installation / compiled.relative_to(CHECKOUT)
        lent.parent.mkdir(exist_ok=True)
        shutil.copy(compiled, lent)


def test_the_wheel_holds_the_packages_with_their_data_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {
        path.relative_to(CHECKOUT).as_posix()
        for package in PACKAGES
        for path in (CHECKOUT / package).rglob("*")
        if path.suffix in {".py", ".typed", ".toml", ".csv", ".npz", ".html", ".css", ".js"}
    }
    assert held > {
        "controllers/py.typed",
        "netsim/py.typed",
        "netsim/report/templates/page.html",
        "scenarios/data/3gpp_calibration.csv",
        "scenarios/data/library.npz",
        "scenarios/paper.toml",
    }


@pytest.mark.slow
def test_the_installed_command_gives_the_results_of_the_checkout(wheel, cli, tmp_path):
    job = ("run", "--controller", "safe-bo", "--periods", 3)
    cli(*job, "--no-report", "--out", "expected")
    installation = tmp_path / "site"
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", installation, wheel)
    lend_compiled_kernels(installation)

    # -S skips the .pth file of an editable installation, so that nothing can come from the checkout.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(installation), *site.getsitepackages()])}
    program = f"for name in {PACKAGES}: print(__import__(name).__path__[0])"
    origins = python("-S", "-c", program + MODELS_TWIN_AND_CONSOLE, env=env)
    assert origins.splitlines() == [str(installation / package) for package in PACKAGES]

    python("-S", installation / "bin" / "netsim", *job, "--out", "found", env=env)
    assert Path("found/periods.csv").read_text() == Path("expected/periods.csv").read_text()
    assert "safe-bo" in Path("found/report.html").read_text(encoding="utf-8")
