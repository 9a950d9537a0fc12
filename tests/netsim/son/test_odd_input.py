"""Text that is not Unicode, pages that fail, and input far past any real use."""

import json
import os
import sys
from pathlib import Path

import pytest

import netsim
from netsim.common.pages import write_page
from netsim.logbook import store

HALF, BYTE = "\ud83d", "k\udcf6ln"


def hold(path, **details):
    with store.transaction(Path(path), write=True) as stored:
        stored.add("observation", {"setting": {"alpha": 0.8, "p0_dbm": -80}} | details)


def test_posted_text_that_is_not_unicode_breaks_nothing(server):
    body = {"value": 5, "key": HALF, "context": {BYTE: 1}}
    assert [server.call("POST", "/observations", body)[1]["repeated"] for _ in range(2)] == [False, True]
    assert server.call("GET", "/")[0] == 200
    assert server.call("POST", "/observations/1/withdrawal", {"reason": HALF})[1]["withdrawn"] == r"\ud83d"
    for path in ("/", "/status", "/history.csv"):
        code, answer = server.call("GET", path)[:2]
        assert (code, "ud83d" in str(answer)) == (200, True)
    for body in ({"value": 5, HALF: 1}, {"value": 5, "setting": HALF}, {"value": 5, "at": HALF}, {"value": HALF}):
        assert server.call("POST", "/observations", body)[0] == 422


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf_8_are_spelt_out(cli):
    Path(f"{BYTE}.csv").write_text("cell,rate\nA,4\nB,9\n")
    cli("son", "init", BYTE)
    cli("son", "observe", BYTE, f"{BYTE}.csv", "--kpi", "rate", "--key", BYTE)
    cli("son", "withdraw", BYTE, 1, "--reason", BYTE)
    assert r"k\xf6ln" in cli("son", "status", BYTE)
    assert r"k\xf6ln.csv" in Path(f"{BYTE}.html").read_text()


@pytest.mark.parametrize(
    "given", [{"constraints": [f"{BYTE}>=1"]}, {"recipe": {"kpi": BYTE}}, {"recipe": {"cells": [BYTE]}}]
)
def test_a_set_up_that_is_not_unicode_is_refused(tmp_path, given):
    with pytest.raises(netsim.InputError, match="not valid Unicode"):
        netsim.Study.create(tmp_path / "s", **given)


def test_cells_whose_names_are_not_unicode_are_shown(tmp_path):
    study = netsim.Study.create(tmp_path / "s", controller="fixed")
    for day in (1, 2):
        rows = [{"time": f"2026-03-0{day}T00:00", "cell": name, "rate": 4 + day} for name in (HALF, "\ud83e")]
        (tmp_path / "a.json").write_text(json.dumps(rows))
        study.observe(files=[tmp_path / "a.json"], kpi="rate")
    with pytest.raises(netsim.InputError, match="not valid Unicode"):
        study.set_recipe({"cells": [BYTE]})
    (tmp_path / "a.json").write_text(json.dumps([row | {"time": "2026-03-03T00:00"} for row in rows]))
    assert study.observe(files=[tmp_path / "a.json"]).observation.source["cell_count"] == 2
    assert study.page().encode().endswith(b"</html>")


@pytest.mark.parametrize("kept", [0, 40, 4096, None])
def test_a_stub_or_an_earlier_page_is_replaced(cli, kept):
    page = netsim.Study.create("s", controller="fixed").page()
    Path("s.html").write_text(page[:kept])
    cli("son", "status", "s")
    assert Path("s.html").read_text() == page


@pytest.mark.parametrize("content", ["notes", '<!doctype html>\n<html lang="en">\n<head>\n<title>Mine'])
def test_another_file_is_not_replaced(tmp_path, content):
    (tmp_path / "a.html").write_text(content)
    with pytest.raises(FileExistsError):
        write_page(tmp_path / "a.html", "page")
    assert (tmp_path / "a.html").read_text() == content


def test_a_page_that_fails_leaves_the_last_one_and_no_stub(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    write_page(tmp_path / "a.html", "<footer>netsim 1")
    monkeypatch.setattr(os, "fsync", full)
    for name in ("a.html", "b.html"):
        with pytest.raises(OSError, match="No space"):
            write_page(tmp_path / name, "<footer>netsim 2")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.html": "<footer>netsim 1"}


def test_a_vanishing_value_is_refused_and_one_that_is_held_breaks_nothing(server):
    code, answer = server.call("POST", "/observations", {"value": 1e-320})[:2]
    assert (code, "at least 1e-100" in answer["detail"]) == (422, True)
    hold(server.path, value=1e-320)
    for value in (1e100, 1e-100, 5):
        assert [server.call("GET", path)[0] for path in ("/", "/status")] == [200, 200]
        assert server.call("POST", "/suggestion")[0] == 200
        assert server.call("POST", "/observations", {"value": value, "context": {"load": 1e-320}})[0] == 200


@pytest.mark.parametrize(
    ("content", "kpi", "cause"),
    [
        ("cell,rate\nA,4\n", "(" * 3000 + "rate" + ")" * 3000, "at most 2,000 characters"),
        ("cell,rate\nA,4\n", "(" * 900 + "rate" + ")" * 900, "nests over 50 deep"),
        ('cell,rate\nA,"' + ",".join(["1"] * 1500) + '"\n', "rate", "over 1,000 bins"),
        ("cell,rate\nA," + " ".join(["1.5"] * 1500) + "\n", "rate", "over 1,000 bins"),
        ("[" * 200_000 + "]" * 200_000, "rate", "nested over 32 deep"),
        ("[" * 50 + '{"rate": 1}' + "]" * 50, "rate", "nested over 32 deep"),
        ('{"rate":' * 100_000 + "1" + "}" * 100_000, "rate", "over 32 deep"),
        ("cell,rate\nA,4\nB," + "x" * 200_000 + "\n", "rate", "a cell is huge, with over"),
    ],
    ids=range(8),
)
def test_a_limit_is_named(cli, content, kpi, cause):
    Path("a.csv").write_text(content)
    netsim.Study.create("s", controller="fixed")
    assert cause in cli("son", "observe", "s", "a.csv", "--kpi", kpi, code=2)
