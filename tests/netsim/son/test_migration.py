import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

import netsim
from netsim.logbook import store

ROOT = Path(__file__).parents[3]


def version(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def old(tmp_path):
    return netsim.Study(shutil.copy(ROOT / "tests/releases/0.1.0/live.study", tmp_path))


def test_the_first_write_migrates_and_nothing_else_does(old):
    before = old.path.read_bytes()
    history = old.status().history
    with pytest.raises(netsim.InputError):
        old.withdraw(9)
    assert old.path.read_bytes() == before
    old.deploy("alpha=0.8,p0_dbm=-68")
    assert (version(old.path), old.status().history) == (3, history)


def test_it_keeps_its_objective_and_is_told_of_the_risk_until_it_chooses(old):
    assert "risks harm" in old.status().warnings[0]
    assert "UEs" not in old.status().objective
    gain = old.status().gain
    old.set_recipe({"objective": "cell"})
    assert (old.status().warnings, old.status().gain) == ([], gain)
    old.set_recipe({"objective": "ue"})
    assert "inferred" in old.status().objective


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.slow
def test_kills_during_the_migration_lose_nothing():
    done = subprocess.run([sys.executable, ROOT / "benchmarks/kills.py", "12"], capture_output=True, text=True)
    assert "12 kills, 0 faults" in done.stdout, done.stderr


@pytest.mark.parametrize("landed", [True, False])
def test_a_failed_commit_is_reported_as_what_it_was(tmp_path, monkeypatch, caplog, landed):
    class Failing(sqlite3.Connection):
        def execute(self, statement, *values):
            if statement != "COMMIT":
                return super().execute(statement, *values)
            super().execute("COMMIT" if landed else "ROLLBACK")
            raise sqlite3.OperationalError("disk I/O error")

    study, connect = netsim.Study.create(tmp_path / "s", controller="fixed"), sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *given, **named: connect(*given, **named, factory=Failing))
    if landed:
        study.observe(5)
        assert "is recorded" in caplog.text
    else:
        with pytest.raises(netsim.InputError, match="was not recorded"):
            study.observe(5)
    assert study.status().observations == landed


def test_windows_paths_make_valid_uris():
    assert store.uri(PureWindowsPath(r"\\nas\share\a #1.study")) == "file:////nas/share/a%20%231.study?mode=rw"
    assert store.uri(PureWindowsPath(r"C:\x\s")) == "file:///C:/x/s?mode=rw"
