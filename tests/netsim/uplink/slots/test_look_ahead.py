"""Snapshots that are run ahead on threads give what they give in turn, whatever becomes of the guess."""

import copy
import threading

import numba
import pandas as pd
import pytest
from numpy.testing import assert_equal

import netsim
from netsim.common.seeds import Stream, generator
from netsim.uplink.slots import look_ahead, runner

SMALL = {"network.ues": 300, "timing.slots": 402, "control.periods": 4}
CASES = {
    "steady": {},
    "proportional fair": {"slots.scheduler": "proportional-fair", "slots.ues_per_slot": 4, "slots.tdd_pattern": "DUU"},
    "closed loop": {"uplink.closed_loop": "accumulated", "slots.faded_cells": 4, "timing.first_period": 3},
    "tuned": {"control.controller": "random"},
    "tuned late": {"control.controller": "random", "timing.provisioning_delay_s": 40_000},
    "changing load": {"traffic.active_ues": [4, 4, 10], "traffic.daily_noise": 0.3},
    "hourly load": {"traffic.hourly_noise": 0.3},
}


@pytest.fixture
def callers(monkeypatch):
    """The thread of each call of the kernel, which is compiled by then."""
    netsim.run(netsim.load_scenario("slots", SMALL), periods=1, score=False)
    names, call = [], runner.SlotState._call_kernel

    def noted(*arguments):
        names.append(threading.current_thread().name)
        call(*arguments)

    monkeypatch.setattr(runner.SlotState, "_call_kernel", noted)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    return names


def run(keys):
    return netsim.run(netsim.load_scenario("slots", SMALL | keys), score=False, samples=True)


def join_threads():
    for thread in threading.enumerate():
        if thread.name.startswith("netsim-slots"):
            thread.join(30)
            assert not thread.is_alive()


@pytest.mark.parametrize("case", CASES)
def test_threads_change_no_result(callers, monkeypatch, case):
    threaded = run(CASES[case])
    join_threads()
    assert any(name.startswith("netsim-slots") for name in callers)
    callers.clear()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    alone = run(CASES[case])
    assert set(callers) == {threading.current_thread().name}
    for table in ("periods", "counters", "samples"):
        pd.testing.assert_frame_equal(getattr(threaded, table), getattr(alone, table), check_exact=True)


@pytest.mark.parametrize("case", ["steady", "closed loop", "tuned"])
def test_no_snapshot_is_run_in_vain_while_the_load_holds(callers, case):
    run(CASES[case])
    join_threads()
    assert len(callers) == 16
    assert all(name.startswith("netsim-slots") for name in callers)


def test_true_values_stay_on_their_own_thread(callers, start):
    start("slots", 0.8, -80, **SMALL).advance(10, 4, generator(0, Stream.SWEEP, 1))
    assert callers == [threading.current_thread().name] * 4


@pytest.mark.parametrize("upset", ["copy", "fork", "draw"])
def test_a_state_goes_on_after_a_copy_a_fork_or_a_foreign_draw(callers, monkeypatch, start, upset):
    def samples():
        cells, rng = start("slots", 0.8, -80, **SMALL), generator(0, Stream.SNAPSHOTS, 1)
        cells.advance(10, 1, rng)
        state, threads = cells.state, cells.state._threads
        if upset == "copy":
            state = copy.deepcopy(state)
        elif upset == "draw":
            rng.random()
        elif threads:  # as a forked child finds them: another process's, with results that never come
            threads.close()
            threads.process += 1
        batches = state.advance(cells.state._demand, 3, rng)
        cells.state._abandon()
        return [batch.columns() for batch in batches]

    threaded = samples()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert_equal(threaded, samples())


def test_an_interrupt_ends_the_threads_within_a_call(callers, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(look_ahead.Future, "result", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run({"timing.slots": 800_000})
    join_threads()
    assert len(callers) < 100  # of one snapshot's 100, and the period's 400
