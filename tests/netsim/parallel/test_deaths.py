"""Real workers and commands that are killed, in a folder whose files bear the names of Python's modules."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

PLUGIN = """
import os, pathlib, time
from controllers import Controller

class Mine(Controller):
    def ask(self, situation):
        if pathlib.Path("hang").exists():
            pathlib.Path(f"{os.getpid()}.pid").touch()
            time.sleep(60)
        if pathlib.Path("die").exists():
            pathlib.Path("die").unlink(missing_ok=True)
            os._exit(1)
        if pathlib.Path("fail").exists():
            pathlib.Path("fail").unlink(missing_ok=True)
            raise RuntimeError("once")
        return {"x": 1}
"""
COMPARE = ["compare", "--table", "t.csv", "--controllers", "controllers.py:Mine", "--runs", "4", "--periods", "2"]
COMPARE += ["--out", "out", "--no-report"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("x,y\n1,2\n2,3\n")
    Path("controllers.py").write_text(PLUGIN)


def started():
    for name in ("random", "signal"):
        Path(f"{name}.py").write_text("raise SystemExit('the wrong module')")
    command = [sys.executable, "-m", "netsim", *COMPARE, "--jobs", "2"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def soon(condition):
    deadline_s = time.monotonic() + 50
    while not condition() and time.monotonic() < deadline_s:
        time.sleep(0.05)
    return condition()


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
def test_a_fresh_pool_takes_over_from_a_dead_worker():
    Path("die").touch()
    command = started()
    printed = command.communicate()[0]
    assert (command.returncode, Path("die").exists()) == (0, False), printed
    assert list(pd.read_csv("out/summary.csv")["runs"]) == [4]


def test_the_journal_stays_while_runs_are_missing(cli):
    Path("fail").touch()
    cli(*COMPARE, "--jobs", 1, code=1)
    assert len(Path("out/unfinished.jsonl").read_text().splitlines()) == 1 + 3
    cli(*COMPARE, "--jobs", 1)
    assert (list(pd.read_csv("out/summary.csv")["runs"]), Path("out/unfinished.jsonl").exists()) == ([4], False)


@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_workers_end_with_their_command(how):
    Path("hang").touch()
    with started() as command:
        began = soon(lambda: list(Path().glob("*.pid")))
        os.kill(command.pid, getattr(signal, how))
        assert began
        assert soon(lambda: not any(is_alive(path.stem) for path in Path().glob("*.pid")))
        assert ("Interrupted. To resume" in command.stdout.read()) == (how == "SIGTERM")


def test_a_file_that_an_installed_module_hides_is_pointed_out(cli):
    hint = cli("compare", "--table", "t.csv", "--controllers", "controllers:Mine", code=2)
    assert "did you mean controllers.py:Mine" in hint
