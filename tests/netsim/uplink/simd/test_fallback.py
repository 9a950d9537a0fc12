"""Kernels still compile and run on a release of Numba that has dropped what it never promised."""

import importlib.util
import logging
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event
from numba.core.cpu import CPUTargetOptions

from netsim.uplink.simd import jit
from netsim.uplink.simd.lanes import lane_sum, load_at

UNPROMISED = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@pytest.fixture
def fresh_jit(monkeypatch):
    """Imports the module anew. Its listener is gone after the test."""
    monkeypatch.setitem(event._registered, "numba:compile", [])

    def load():
        spec = importlib.util.spec_from_file_location("fresh_jit", jit.__file__)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load


def sum_of_lanes(module):
    inlined = module.inlined(lambda values: lane_sum(load_at(values, 0)))
    lean = module.lean(lambda values: inlined(values))
    inner = module.inner(lambda values: lean(values))
    return numba.njit(lambda values: inner(values))(np.arange(16, dtype=np.float32))


def test_the_pinned_release_knows_every_option():
    assert jit.known_options(**UNPROMISED, invented=True) == UNPROMISED


@pytest.mark.parametrize("option", UNPROMISED)
def test_an_option_that_numba_drops_is_left_out(fresh_jit, monkeypatch, option):
    expected = sum_of_lanes(jit)  # Numba's own parts use these options too, so they are compiled first
    monkeypatch.delattr(next(each for each in CPUTargetOptions.__mro__ if option in vars(each)), option)
    with pytest.raises(KeyError, match="Unrecognized options"):
        numba.njit(**UNPROMISED)(lambda: 0)()
    assert sum_of_lanes(fresh_jit()) == expected == 120


def test_all_are_left_out_if_numba_does_not_say_which_it_knows(fresh_jit, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba, "njit", lambda _: object())
        module = fresh_jit()
        assert module.known_options(**UNPROMISED) == {}
    assert sum_of_lanes(module) == 120


@pytest.mark.parametrize("has_events", [True, False])
def test_compiling_is_announced_only_where_numba_has_events(fresh_jit, monkeypatch, caplog, has_events):
    def double(x):
        return 2 * x

    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "numba.core.event", event if has_events else None)
        module, started = fresh_jit(), []
    double.__module__, module.ON_COMPILE["double"] = jit.__name__, lambda: started.append(True)
    monkeypatch.setattr(logging.getLogger("netsim"), "propagate", True)
    with caplog.at_level(logging.INFO, "netsim"):
        assert numba.njit(double)(21) == 42
    assert bool(started) == ("Compiling the kernels" in caplog.text) == has_events


@pytest.mark.parametrize("data", [None, {}, {"dispatcher": None}])
def test_an_event_of_another_shape_is_ignored(fresh_jit, data):
    module = fresh_jit()
    module._on_compile(SimpleNamespace(data=data))
    assert module._announce.cache_info().misses == 0
