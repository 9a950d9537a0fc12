import os
import re
import socket
import subprocess
import sys
import time
from itertools import count, islice

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.common.seeds import Stream, generator
from netsim.parallel.executors import open_executor
from netsim.truth.values import Truth
from scenarios.library import random_network


def test_batches_have_their_own_generators_and_pool_to_the_plain_mean():
    truth = Truth(netsim.load_scenario("three-cell", {"objective.scoring_snapshots": 520}))
    load, seed = truth.scenario.traffic.peak, truth.scenario.seed
    (first,) = truth.model.sweep(load, 512, generator(seed, Stream.SWEEP, load), 1)
    (second,) = truth.model.sweep(load, 8, generator(seed, Stream.SWEEP, load, 1), 1)
    np.testing.assert_allclose(truth.values(), np.exp(np.log([*first, *second]).mean(axis=0)), rtol=1e-10)


def test_processes_give_the_closed_loop_surface_of_one_core(monkeypatch):
    monkeypatch.setattr("netsim.truth.sweeps._WORTH_PROCESSES", 0)
    scenario = netsim.load_scenario("three-cell", {"uplink.closed_loop": "absolute", "objective.scoring_snapshots": 2})
    one, two = (netsim.sweep(scenario, jobs=jobs).surface for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_bad_choices_are_refused(cli, monkeypatch):
    assert "not both" in cli("sweep", "--jobs", 2, "--scheduler", "", code=2)
    monkeypatch.setitem(sys.modules, "netsim.parallel.dask_cluster", None)
    assert "olpc-netsim[dask]" in cli("compare", "--controllers", "random", "--scheduler", "", code=2)


@pytest.fixture
def dask(tmp_path, monkeypatch):
    """Starts `dask` commands on loopback, and ends them afterwards."""
    pytest.importorskip("distributed")
    monkeypatch.setattr("netsim.parallel.dask_cluster.CONNECT_S", 1)
    started = []

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        started.append(subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], env=environment))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_an_unreachable_scheduler_is_named(cli, dask):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at '{address}'" in cli("sweep", "--scheduler", address, code=2)


@pytest.mark.slow
def test_a_scheduler_without_netsim_is_named(cli, dask, tmp_path, monkeypatch):
    (tmp_path / "netsim.py").write_text("raise ModuleNotFoundError('netsim')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    dask("scheduler", "--port", "0", "--scheduler-file", tmp_path / "scheduler.json")
    for _ in range(600):
        if found := re.search(r'"(tcp://.+?)"', "".join(path.read_text() for path in tmp_path.glob("*.json"))):
            break
        time.sleep(0.1)
    monkeypatch.setattr("netsim.parallel.dask_cluster.CONNECT_S", 10)
    assert f"the scheduler at {found[1]} needs olpc-netsim" in cli("sweep", "--scheduler", found[1], code=2)


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(dask, tmp_path, monkeypatch):
    from distributed import Client

    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", tmp_path / "scheduler.json")
    scenario = netsim.load_scenario("three-cell", {"objective.scoring_snapshots": 16})
    race = {"controllers": ["random", "cd-gss"], "runs": 2, "periods": 3}
    surface = netsim.sweep(scenario, snapshots=5000, jobs=1).surface
    periods = netsim.compare(scenario, jobs=1, **race).periods
    netsim.build_library(tmp_path / "local.npz", [random_network(0, 0)], jobs=1)
    for _ in range(600):
        if (tmp_path / "scheduler.json").exists():
            break
        time.sleep(0.1)
    with Client(scheduler_file=str(tmp_path / "scheduler.json"), set_as_default=False, timeout=30) as watcher:
        address = watcher.scheduler.address
        with pytest.raises(netsim.InputError, match="has no workers"):
            netsim.sweep(scenario, scheduler=address)
        monkeypatch.setattr("netsim.parallel.dask_cluster.CONNECT_S", 3)
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        watcher.wait_for_workers(2, timeout=60)

        def kill_one(stage, done, total):
            if done == 512:
                workers[0].kill()

        swept = netsim.sweep(scenario, snapshots=5000, scheduler=address, progress=kill_one)
        assert len(watcher.nthreads()) == 1
    pd.testing.assert_frame_equal(swept.surface, surface, check_exact=True)
    compared = netsim.compare(scenario, scheduler=address, **race)
    pd.testing.assert_frame_equal(compared.periods, periods, check_exact=True)
    netsim.build_library(tmp_path / "remote.npz", [random_network(0, 0)], scheduler=address)
    with np.load(tmp_path / "remote.npz") as remote, np.load(tmp_path / "local.npz") as local:
        np.testing.assert_equal(dict(remote), dict(local))
    slots = netsim.load_scenario(scenario, {"uplink.model": "slots", "uplink.prbs": 12, "timing.slots": 64})
    remote, local = netsim.run(slots, periods=2, scheduler=address), netsim.run(slots, periods=2, jobs=1)
    pd.testing.assert_frame_equal(remote.periods, local.periods, check_exact=True)

    with open_executor(scheduler=address) as executor:
        with pytest.raises(ValueError, match="invalid literal"):
            list(executor.map(int, ["one"]))
        endless = executor.map(str, count())
        assert list(islice(endless, 3)) == ["0", "1", "2"]
        monkeypatch.setattr("netsim.parallel.dask_cluster.REPLACEMENT_S", 0.2)
        monkeypatch.setattr("netsim.parallel.dask_cluster._POLL_S", 0.2)
        workers[1].kill()
        with pytest.raises(netsim.InputError, match="has no workers"):
            list(endless)
        scheduler.kill()
        scheduler.wait()
        with pytest.raises(netsim.InputError, match="lost the scheduler"):
            next(executor.map(str, count()))
