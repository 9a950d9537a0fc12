"""Real processes that are killed, run out of space and write at once."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

import netsim

WRITER = """
import sys, netsim
study = netsim.Study(sys.argv[1])
for value in range(int(sys.argv[2]), int(sys.argv[3])):
    study.observe(value, key=str(value).ljust(900))
    print(value, flush=True)
"""
NO_SPACE = """
import os, resource, sys
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 9000,) * 2)
"""


def writer(study, first, end, preamble=""):
    command = [sys.executable, "-B", "-c", preamble + WRITER, study.path, str(first), str(end)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def acknowledged(process):
    return [int(line) for line in process.communicate()[0].split()]


def stored(study):
    return [record.value for record in netsim.Study(study.path).status().history]


@pytest.fixture
def study(tmp_path):
    return netsim.Study.create(tmp_path / "s", controller="fixed")


@pytest.mark.slow
def test_a_kill_at_any_moment_loses_nothing_acknowledged_and_leaves_no_lock(study):
    promised = []
    for turn, delay_s in enumerate(np.random.default_rng(0).uniform(0, 0.03, 6)):
        process = writer(study, 10_000 * turn, 10_000 * (turn + 1))
        promised.append(int(process.stdout.readline()))
        time.sleep(delay_s)
        process.kill()
        promised += map(int, process.stdout.read().split())
        process.communicate()
    values = stored(study)
    assert set(promised) <= set(values)
    assert len(set(values)) == len(values) <= len(promised) + 6
    assert not study.observe(1).repeated


def test_writers_at_once_each_get_every_observation_in_exactly_once(study):
    processes = [writer(study, first, first + 60) for first in (0, 30, 60)]
    assert [len(acknowledged(process)) for process in processes] == [60] * 3
    assert sorted(stored(study)) == list(range(120))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_refuses_the_observation_and_keeps_the_earlier_ones(study):
    process = writer(study, 0, 1000, NO_SPACE)
    printed, error = process.communicate()
    assert "this step was not recorded" in error
    assert stored(study) == list(map(int, printed.split())) != []
    assert not study.observe(5000).repeated


@pytest.mark.slow
def test_one_process_a_step_suggests_what_one_long_process_does(tmp_path):
    def step(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "netsim", "son", *arguments], capture_output=True, check=True
        ).stdout

    path, long_lived = tmp_path / "steps", netsim.Study.create(tmp_path / "long")
    step("init", path)
    for value in (10, 11.5):
        step("observe", path, "--value", str(value))
        long_lived.observe(value)
        suggested = json.loads(step("suggest", path, "--json"))
        assert (suggested["setting"], suggested["reason"]["text"]) == (
            long_lived.suggest().setting,
            long_lived.suggest().reason.text,
        )
