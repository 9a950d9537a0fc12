"""The log and the network agree after kills, failed writes and other people's changes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from benchmarks import loop_kills
from benchmarks.loop_kills import HOURS, NEXT, START, FileNetwork, logged, table_of, time_of
from netsim.common.errors import InputError
from netsim.oss.folder import FolderConnector

CHANGE, ROLLBACK = HOURS["change"], HOURS["rollback"]
WRITE_FAULTS = "refused", "partial", "silently partial", "half a cell"


class Rig:
    def __init__(self, folder):
        self.folder, self.study, self.network = folder, netsim.Study(folder / "study"), FileNetwork(folder)

    def tick(self, hour, fault="", oss=None):
        self.last = oss or FileNetwork(self.folder, fault)
        return self.study.tick(self.last, time_of(hour))

    def runs(self, setting, **others):
        assert logged(self.folder) == (setting, False)
        assert self.network.table() == table_of(setting) | others

    def seen_as(self, edit):
        network = FileNetwork(self.folder)
        network.read = lambda: edit(self.network.read())
        return network

    def rows(self):
        return sum(each.source["samples"] for each in self.study._history() if each.withdrawn is None)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    return loop_kills.prepare(tmp_path_factory.mktemp("loop") / "prepared", "change").path.parent


@pytest.fixture
def rig(prepared, tmp_path):
    return Rig(shutil.copytree(prepared, tmp_path / "rig"))


def without_c1(table):
    return table[table["cell"] != "C1"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the passes are forked")
def test_real_kills_leave_the_log_and_the_network_in_agreement():
    root = Path(loop_kills.__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.loop_kills", "18"], cwd=root, capture_output=True, text=True
    )
    assert "18 trials, 0 disagreements" in done.stdout, done.stdout + done.stderr
    assert "kill with an intent open" in done.stdout


@pytest.mark.parametrize("fault", WRITE_FAULTS)
def test_a_change_that_fails_is_undone_at_once(rig, fault):
    assert rig.tick(CHANGE, fault).outcome == "attention"
    assert rig.network.table() == table_of(START)
    rig.tick(CHANGE + 1)
    rig.runs(START)


@pytest.mark.parametrize("fault", [*WRITE_FAULTS, "late"])
def test_a_rollback_that_fails_goes_on(rig, fault):
    rig.tick(CHANGE)
    assert rig.tick(ROLLBACK, fault).outcome == "attention"
    assert rig.tick(ROLLBACK + 1).outcome == "rollback"
    rig.runs(START)


def test_a_time_out_that_has_landed_counts(rig):
    assert rig.tick(CHANGE, "landed").outcome == "change"
    rig.runs(NEXT)


@pytest.mark.parametrize("is_restored", [False, True])
@pytest.mark.parametrize(("values", "setting"), [(12, NEXT), (5, START)])
def test_a_write_that_lands_after_it_was_given_up_is_recorded_or_undone(rig, values, setting, is_restored):
    rig.tick(CHANGE, "late")
    late = rig.last.late
    if is_restored:
        rig.study.restore(rig.network, time_of(CHANGE + 1))
        rig.study.resume()
    rig.tick(CHANGE + 1)
    rig.runs(START)
    rig.network.put(late[:values])
    assert "has landed late" in rig.tick(CHANGE + 2).attention[0]
    rig.runs(setting)


def test_days_after_a_failed_change_a_cell_with_its_values_is_someone_elses(rig):
    rig.tick(CHANGE, "refused")
    rig.tick(CHANGE + 1)
    rig.network.put([("C2", 0, 0.7), ("C2", 1, -70)])
    assert rig.tick(CHANGE + 60).left_alone == ["C2"]
    rig.runs(START, C2=[0.7, -70])


@pytest.mark.parametrize(("place", "setting"), [(0, START), (1, START), (2, NEXT)])
def test_a_failed_read_is_reported_and_made_up_for(rig, place, setting):
    assert "the link is down" in rig.tick(CHANGE, oss=FileNetwork(rig.folder, "read", place)).reason
    rig.tick(CHANGE + 1)
    rig.runs(setting)


def test_an_empty_read_proves_no_restore(rig):
    rig.tick(CHANGE)
    assert rig.study.restore(rig.seen_as(lambda table: table[:0]), time_of(53)).outcome == "attention"
    rig.tick(54)
    rig.runs(START)


def test_a_second_pass_steps_aside(rig):
    others, write = [], rig.network.write
    rig.network.write = lambda rows: (others.append(rig.tick(CHANGE)), write(rows))
    assert rig.tick(CHANGE, oss=rig.network).outcome == "change"
    assert [each.reason for each in others] == ["Another pass is running."]
    rig.runs(NEXT)


def test_a_pass_that_waited_for_its_turn_sees_the_others_write(rig):
    rig.tick(CHANGE)
    assert rig.tick(CHANGE - 0.01).attention == []
    rig.study.restore(rig.network, time_of(CHANGE - 0.01))
    assert rig.tick(53).left_alone == []
    rig.runs(START)
    with pytest.raises(InputError, match="check the clock"):
        rig.tick(CHANGE - 1)


def test_a_foreign_cell_is_reported_once_and_left_alone_until_it_is_put_right(rig):
    rig.network.put([("C1", 1, -100)])
    ticks = [rig.tick(48.5), rig.tick(48.6), rig.tick(CHANGE)]
    rig.runs(NEXT, C1=[0.8, -100])
    ticks.append(rig.tick(ROLLBACK))
    rig.runs(START, C1=[0.8, -100])
    assert [each.outcome for each in ticks] == ["attention", "quiet", "change", "rollback"]
    assert ["C1" in " ".join(each.attention) for each in ticks] == [True, False, False, False]
    assert all(each.left_alone == ["C1"] for each in ticks)
    rig.network.put([("C1", 1, -82)])
    assert rig.tick(ROLLBACK + 1).left_alone == []


def test_a_cell_that_is_changed_during_the_pass_is_left_alone(rig):
    rig.network.collect = lambda: rig.network.put([("C1", 1, -100)]) or []
    rig.tick(CHANGE, oss=rig.network)
    assert rig.tick(53).left_alone == ["C1"]
    rig.runs(NEXT, C1=[0.8, -100])


def test_a_restore_overrules_a_foreign_cell_and_pauses(rig):
    rig.tick(CHANGE)
    rig.network.put([("C1", 1, -100)])
    rig.tick(53)
    done = rig.study.restore(rig.network, time_of(53.2))
    assert (done.outcome, done.cells_written, done.left_alone) == ("rollback", 6, [])
    rig.runs(START)
    assert rig.tick(53.5).reason == "The loop is paused."


def test_a_paused_loop_writes_nothing(rig):
    rig.study.pause()
    assert rig.tick(CHANGE).cells_written == 0
    rig.study.resume()
    rig.tick(CHANGE)
    rig.tick(ROLLBACK, "partial")
    rig.study.pause()
    before, paused = rig.network.table(), rig.tick(ROLLBACK + 1)
    assert paused.reason.endswith("The loop is paused.")
    assert rig.network.table() == before != table_of(START)
    rig.study.resume()
    rig.tick(ROLLBACK + 2)
    rig.runs(START)


def test_a_frozen_cell_gets_nothing_and_one_without_alpha_gets_none(rig):
    rig.network.put([("C4", 0, np.nan)])
    network = rig.seen_as(lambda table: table.assign(frozen=table["cell"] == "C1"))
    for hour, setting in ((CHANGE, NEXT), (ROLLBACK, START)):
        done, table = rig.tick(hour, oss=network), table_of(setting)
        assert (done.cells_written, done.left_alone, logged(rig.folder)) == (5, [], (setting, False))
        np.testing.assert_equal(rig.network.table(), table | {"C1": [0.8, -82], "C4": [np.nan, table["C4"][1]]})


def test_a_cell_that_missed_a_change_is_reported_when_it_goes_and_when_it_is_back(rig):
    assert "lack C1" in rig.tick(CHANGE, oss=rig.seen_as(without_c1)).attention[0]
    assert "C1 are back" in rig.tick(53).reason
    rig.runs(NEXT, C1=[0.8, -82])


def test_a_cell_that_missed_a_rollback_gets_it_when_it_is_back(rig):
    rig.tick(CHANGE)
    assert rig.tick(ROLLBACK, oss=rig.seen_as(without_c1)).left_alone == ["C1"]
    back = rig.tick(ROLLBACK + 1)
    assert (back.outcome, back.cells_written, back.left_alone) == ("rollback", 1, [])
    rig.runs(START)


class Folders:
    """An OSS that imports change files only when it is told to."""

    def __init__(self, rig):
        self.rig, self.imported = rig, 0
        self.paths = [rig.folder / name for name in ("counters", "dumps", "changes")]
        for path in self.paths:
            path.mkdir()
        self.take(0)

    def tick(self, hour):
        return self.rig.tick(hour, oss=FolderConnector(*self.paths, quiet_s=0))

    def dropped(self):
        return sorted(self.paths[2].glob("change-*"))

    def take(self, files=1, rows=slice(None)):
        for path in self.dropped()[self.imported : self.imported + files]:
            table = pd.read_csv(path)[rows]
            self.rig.network.put((name, at, pair[at]) for name, *pair in table.to_numpy() for at in (0, 1))
        self.imported += files
        self.rig.network.read().to_csv(self.paths[1] / "dump.csv", index=False)


@pytest.fixture
def folders(rig):
    return Folders(rig)


def test_a_dropped_change_is_recorded_when_the_dump_shows_it(rig, folders):
    assert [folders.tick(hour).outcome for hour in (50, 50.5, 51)] == ["change", "quiet", "quiet"]
    assert logged(rig.folder) == (START, True)
    folders.take()
    folders.tick(51.5)
    rig.runs(NEXT)
    assert len(folders.dropped()) == 1


def test_a_dropped_change_that_never_shows_is_given_up(rig, folders):
    folders.tick(CHANGE)
    assert folders.tick(54).outcome == "attention"
    rig.runs(START)
    assert len(folders.dropped()) == 1


def test_a_dropped_rollback_is_repeated_only_when_its_time_is_up(rig, folders):
    rig.tick(CHANGE)
    folders.take(0)
    counts = [folders.tick(ROLLBACK + hours) and len(folders.dropped()) for hours in (0, 1, 2, 2.5, 3, 4)]
    assert counts == [1, 1, 2, 2, 2, 3]
    folders.take(3)
    folders.tick(ROLLBACK + 4.5)
    rig.runs(START)


def test_a_rollback_that_could_not_be_dropped_does_not_wait(rig, folders):
    rig.tick(CHANGE)
    folders.take(0)
    (blocked := folders.paths[2] / "rollback").touch()
    assert folders.tick(ROLLBACK).outcome == "attention"
    blocked.unlink()
    assert [folders.tick(ROLLBACK + hours).cells_written for hours in (0.1, 0.2)] == [6, 0]


def test_a_change_that_is_being_undone_is_not_recorded_when_the_rest_shows(rig, folders):
    folders.tick(CHANGE)
    folders.take(rows=slice(2))
    assert [folders.tick(hour).cells_written for hour in (54, 54.5)] == [2, 0]
    folders.imported = 0
    for hour in (55, 56):  # the whole change, and then the undoing of its first part
        folders.take()
        folders.tick(hour)
        assert logged(rig.folder) == (START, True)
    folders.take()
    folders.tick(56.5)
    rig.runs(START)


def test_a_restore_follows_a_change_that_is_on_its_way(rig, folders):
    folders.tick(CHANGE)
    rig.study.restore()
    assert "The restore waits" in folders.tick(52).reason
    for hour in (52.5, 53):
        folders.take()
        assert folders.tick(hour).outcome == "rollback"
    rig.runs(START)


@pytest.mark.parametrize(
    ("content", "reports"),
    [(b"", 1), (b"<measCollecFile", 1), (b"\x00\xff\x1f" * 50, 0), (b"start time,cell,other\nx,C0,1\n", 0)],
    ids=["empty", "cut short", "no table", "other counters"],
)
def test_a_bad_counter_file_does_not_keep_the_others_out(rig, content, reports):
    """A file without the KPI is passed over in silence, since an OSS exports many such."""
    rig.network.export(range(48, 49))
    (rig.folder / "48a.csv").write_bytes(content)
    rig.network.export(range(49, 50))
    done = rig.tick(CHANGE)
    assert (done.outcome, rig.rows()) == ("change", 6 * 50)
    assert ["48a.csv" in each and "was not booked" in each for each in done.attention] == [True] * reports
    assert rig.tick(53).attention == []


def test_counters_that_stay_away_are_missed(rig):
    assert "No new counters have come since 2026-03-04T00:00" in rig.tick(60).reason


def test_files_that_a_killed_pass_had_collected_are_booked_by_the_next(rig, monkeypatch):
    files = [rig.network.export(range(48, 51))]
    rig.network.collect, rig.network.booked = lambda: [files.pop()] if files else [], None
    with monkeypatch.context() as patch:
        patch.setattr(netsim.Study, "_observe", lambda *_, **__: sys.exit())
        with pytest.raises(SystemExit):
            rig.tick(51, oss=rig.network)
    assert rig.tick(CHANGE, oss=rig.network).booked
    assert rig.rows() == 6 * 51
