import importlib.util
import multiprocessing
import shutil
import sys
from pathlib import Path

import pytest
from numba.core.caching import FunctionCache

import netsim
from netsim.uplink.simd import jit


def double(x):
    return 2 * x


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    def refuse(locator):
        raise PermissionError

    for locator in FunctionCache._impl_class._locator_classes:
        monkeypatch.setattr(locator, "ensure_cache_path", refuse)
    compiled = jit.kernel(double)
    assert compiled(21) == 42
    assert compiled.stats.cache_path is None


def test_a_change_in_any_kernel_file_renames_the_cache(tmp_path):
    def cached_name():
        spec = importlib.util.spec_from_file_location("copied_jit", tmp_path / "simd" / "jit.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        function = eval(compile("lambda: 0", tmp_path / "snapshots" / "model.py", "eval"))
        return module.kernel(function).__qualname__

    shutil.copytree(Path(jit.__file__).parents[1], tmp_path, dirs_exist_ok=True, ignore=lambda *_: ["__pycache__"])
    before = cached_name()
    assert cached_name() == before
    (tmp_path / "snapshots" / "physics.py").write_text("changed")
    after = cached_name()
    (tmp_path / "simd" / "lanes.py").write_text("changed")
    assert len({before, after, cached_name()}) == 3


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_can_sweep_after_its_parent_did():
    netsim.sweep("three-cell", snapshots=8, jobs=2)
    child = multiprocessing.get_context("fork").Process(target=lambda: netsim.sweep("three-cell", snapshots=8, jobs=2))
    child.start()
    child.join(60)
    assert child.exitcode == 0
