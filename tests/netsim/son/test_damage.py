"""Damage to a study's file is named, and what is whole can be saved."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim.logbook import store

RELEASES = Path(__file__).parents[2] / "releases"
PAGE = 4096


@pytest.fixture
def study(tmp_path, export):
    study = netsim.Study.create(tmp_path / "s", controller="fixed")
    for day in range(3):
        rows = export(range(24 * day, 24 * day + 24), lambda cell, hour: 5000 + 7 * cell * hour, header="DRB.UEThpUl")
        study.step([rows])
    study.deploy("alpha=0.8,p0_dbm=-78", "2026-03-05")
    study.withdraw(1, "a holiday")
    return study


def run(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        assert connection.execute(statement).rowcount


def history(path):
    return netsim.Study(path).status().history


def refusal(path):
    with pytest.raises(netsim.InputError, match=r"is damaged.*netsim son salvage") as caught:
        history(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("UPDATE events SET details = replace(details, '-80', '-60') WHERE id = 1", "event 1 ("),
        ("DELETE FROM events WHERE id = (SELECT max(id) FROM events)", "(withdrawal) is lost"),
        ("DELETE FROM seals WHERE id = (SELECT max(id) FROM seals)", "checksums is lost"),
        ("UPDATE seals SET batch = replace(batch, '1', '2') WHERE id = 2", "checksums is altered"),
        ("UPDATE setup SET content = CAST(replace(content, '-80', '-60') AS BLOB)", "the set-up's plan is altered"),
        ("UPDATE counters SET number = 7 WHERE number = 2", "counters of observation 2 is altered"),
        ("UPDATE cells SET last_s = 0 WHERE number = 3", "cells of observation 3 is altered"),
        ("UPDATE cell_names SET name = x'41' WHERE id = 4", "name of cell 4 is altered"),
        ("DELETE FROM deployed_cells", "settings deployed at 2026-03-05"),
        ("PRAGMA user_version = 2", "header is altered"),
    ],
)
def test_what_is_damaged_is_named_and_the_rest_is_saved(study, tmp_path, statement, named):
    run(study.path, statement)
    damaged = study.path.read_bytes()
    assert named in refusal(study.path)
    netsim.Study.salvage(study.path, tmp_path / "new")
    assert (len(history(tmp_path / "new")), study.path.read_bytes()) == (3, damaged)


@pytest.mark.parametrize("lost", [1, 100, PAGE, PAGE + 100])
def test_a_lost_tail_is_named(study, tmp_path, lost):
    values = [each.value for each in history(study.path)]
    study.path.write_bytes(study.path.read_bytes()[:-lost])
    assert f"its last {lost:,} bytes are lost" in refusal(study.path)
    netsim.Study.salvage(study.path, tmp_path / "new")
    assert history(tmp_path / "new")[0].value == values[0]


def test_every_zeroed_page_is_noticed_and_nothing_is_lost_in_silence(study, tmp_path):
    whole, before = study.path.read_bytes(), history(study.path)
    for at in range(0, len(whole), PAGE):
        study.path.write_bytes(whole[:at] + bytes(PAGE) + whole[at + PAGE :])
        refusal(study.path)
        losses = netsim.Study.salvage(study.path, tmp_path / f"new{at}")
        assert losses or history(tmp_path / f"new{at}") == before


def test_an_altered_byte_is_noticed_or_changes_nothing(study):
    whole, before, noticed = study.path.read_bytes(), study.status(), 0
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    for at in np.random.default_rng(0).choice(used, 150):
        study.path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            assert netsim.Study(study.path).status() == before
        except store.StorageError:
            noticed += 1
    assert noticed > 100


def test_a_lost_observation_keeps_its_number_and_can_be_observed_again(study, tmp_path, cli):
    before = history(study.path)
    run(study.path, "DELETE FROM events WHERE kind = 'observation' AND details LIKE '%export1.csv%'")
    assert "Observation 2 is withdrawn" in cli("son", "salvage", study.path, tmp_path / "new")
    first, lost, third = history(tmp_path / "new")
    assert (first, third, bool(lost.withdrawn)) == (before[0], before[2], True)
    again = netsim.Study(tmp_path / "new").observe(files=[tmp_path / "export1.csv"]).observation
    assert (again.number, again.value) == (4, before[1].value)
    assert "already exists" in cli("son", "salvage", study.path, tmp_path / "new", code=2)


def test_a_whole_study_is_saved_whole_and_another_file_not_at_all(study, tmp_path):
    assert netsim.Study.salvage(study.path, tmp_path / "new") == []
    assert history(tmp_path / "new") == history(study.path)
    with pytest.raises(netsim.InputError, match="nothing can be saved"):
        netsim.Study.salvage(tmp_path / "export0.csv", tmp_path / "none")
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_older_rows_are_checked_as_far_as_they_can_be_and_fully_once_migrated(tmp_path, release):
    path = Path(shutil.copy(RELEASES / release / "live.study", tmp_path))
    whole, before = path.read_bytes(), history(path)
    assert "no checksum" in netsim.Study.salvage(path, tmp_path / "new")[0]
    assert history(tmp_path / "new") == before
    for damaged in (
        whole[:-100],
        whole[: 3 * PAGE] + bytes(PAGE) + whole[4 * PAGE :],
        whole.replace(b'"value', b'"valve'),
    ):
        path.write_bytes(damaged)
        refusal(path)
    path.write_bytes(whole)
    netsim.Study(path).deploy("alpha=0.8,p0_dbm=-68")
    run(path, "UPDATE events SET time = replace(time, '20', '21') WHERE id = 2")
    assert "event 2 (" in refusal(path)


def test_a_swallowed_error_still_stops_the_step(study):
    run(study.path, "UPDATE counters SET content = x'00' WHERE number = 1")
    before = study.path.read_bytes()

    def step():
        with store.transaction(study.path, write=True) as stored, suppress(Exception):
            stored.add("withdrawal", {"number": 2, "reason": ""})
            stored.counters(1)

    with pytest.raises(store.StorageError, match="observation 1"):
        step()
    assert study.path.read_bytes() == before


def test_a_large_study_has_only_its_latest_rows_checked(study):
    run(study.path, "UPDATE counters SET content = x'00' WHERE number = 1")
    with store.transaction(study.path) as stored:
        stored.check(most_bytes=100)
    assert "observation 1" in refusal(study.path)


def test_a_damaged_comparison_is_a_miss(study):
    with store.transaction(study.path, write=True) as stored:
        stored.add("withdrawal", {"number": 2, "reason": ""})
        for number in (1, 2):
            stored.keep_comparison(number, "basis", b"123")
    run(study.path, "UPDATE comparisons SET content = x'313234' WHERE number = 1")
    with store.transaction(study.path) as stored:
        stored.check()
        assert [stored.comparison(number, "basis") for number in (1, 2, 3)] == [None, b"123", None]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [(b"SQLite", b"sQLite", True), (b'"value"', b'"valve"', True), (b"observation{", b"obserwation{", False)],
)
def test_an_older_study_is_saved_as_far_as_its_events_can_be_numbered(tmp_path, old, new, kept):
    path = Path(shutil.copy(RELEASES / "0.2.0/live.study", tmp_path))
    count = len(history(path))
    path.write_bytes(path.read_bytes().replace(old, new))
    refusal(path)
    netsim.Study.salvage(path, tmp_path / "new")
    assert len(history(tmp_path / "new")) == count * kept
