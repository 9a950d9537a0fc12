"""The loop's decisions, on a network whose rates the tests set."""

import json
import math
import sys
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import netsim
from netsim.cli.app import app
from netsim.son.definition.window import is_open

START, HIGHER = {"alpha": 0.8, "p0_dbm": -80}, {"alpha": 0.8, "p0_dbm": -78}
CELLS = [f"C{at}" for at in range(8)]


class Plant:
    """Its rates halve from night to the busy hour, so only a like-for-like guard can judge them."""

    def __init__(self, folder):
        self.folder, self.now, self.writes, self.files = folder, datetime(2026, 3, 2), [], []
        self.table = pd.DataFrame({"cell": CELLS, "alpha": 0.8, "p0_dbm": -80.0}).set_index("cell")
        self.rng = np.random.default_rng(1)

    def read(self):
        return self.table.reset_index()

    def write(self, changes):
        self.table.update(changes.set_index("cell"))
        self.writes.append(self.now)

    def collect(self):
        files, self.files = self.files, []
        return files

    def run(self, hours, factor=1.0, silent=(), export=True):
        rows = []
        for _ in range(hours):
            usual = 9000 * factor * (1 + math.cos(2 * math.pi * self.now.hour / 24) / 3)
            rates = {cell: usual * self.rng.lognormal(0, 0.08) for cell in CELLS if cell not in silent}
            rows += [(self.now, self.now + timedelta(hours=1), *each) for each in rates.items()]
            self.now += timedelta(hours=1)
        if export:
            self.files.append(self.folder / f"{self.now:%d%H}.csv")
            pd.DataFrame(rows, columns=["start time", "end time", "cell", "DRB.UEThpUl"]).to_csv(
                self.files[-1], index=False
            )
        return self


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path).run(7 * 24)


@pytest.fixture
def study(plant):
    return netsim.Study.create(plant.folder / "plant.study", settings=plant.read())


def tick(study, plant, **options):
    return study.tick(plant, now=plant.now, **options)


@pytest.fixture
def changed(study, plant):
    study.approve(HIGHER)
    assert tick(study, plant.run(1)).outcome == "change"
    return study


def test_a_change_waits_for_the_window_and_comes_once_a_day(study, plant):
    assert tick(study, plant).outcome == "quiet"
    done = tick(study, plant.run(1))
    assert (done.outcome, done.cells_written) == ("change", 8)
    assert plant.table.iloc[0].to_dict() == done.setting == study.status().running
    assert [tick(study, plant.run(hours)).outcome for hours in (1, 1, 20)] == ["quiet"] * 3
    assert [each.hour for each in plant.writes] == [1]


def test_nothing_changes_without_a_day_of_baseline(tmp_path):
    plant = Plant(tmp_path).run(2)
    done = tick(netsim.Study.create(tmp_path / "new.study", settings=plant.read()), plant)
    assert (done.outcome, plant.writes) == ("quiet", [])
    assert "a day of dated counters" in done.reason


@pytest.mark.parametrize("harm", [{"factor": 0.7}, {"silent": ["C3"]}], ids=["loss", "silence"])
@pytest.mark.parametrize("after_h", [0, 11])
def test_harm_is_undone_in_two_periods_at_any_hour_and_not_tried_again(changed, plant, harm, after_h):
    if after_h:
        assert tick(changed, plant.run(after_h)).outcome == "quiet"
    outcomes = [tick(changed, plant.run(1, **harm)).outcome for _ in range(2)]
    assert outcomes == ["quiet", "rollback"]
    assert (plant.table.p0_dbm == -80).all()
    plant.run(46 - after_h)
    later = [tick(changed, plant), tick(changed, plant.run(24))]
    assert all(each.setting != HIGHER and each.outcome != "attention" for each in later)
    assert changed.status().loop.barred == [HIGHER]


def test_a_loss_from_a_gain_is_undone_though_it_ends_above_the_start(changed, plant):
    changed.approve({"alpha": 0.8, "p0_dbm": -76})
    assert tick(changed, plant.run(24, factor=1.6)).outcome == "change"
    done = tick(changed, plant.run(2, factor=1.6 * 0.7))
    assert (done.outcome, done.setting) == ("rollback", HIGHER)


def test_a_cell_that_was_silent_before_the_change_is_not_its_doing(study, plant):
    study.approve(HIGHER)
    assert tick(study, plant.run(1, silent=["C3"])).outcome == "change"
    assert tick(study, plant.run(3, silent=["C3"])).outcome == "quiet"
    assert study.status().loop.periods[-1]["silent"] == ["C3"]


def test_it_falls_back_when_counters_stop_and_waits_until_they_are_back(changed, plant):
    assert tick(changed, plant.run(5, export=False)).outcome == "quiet"
    assert tick(changed, plant.run(1, export=False)).outcome == "rollback"
    assert tick(changed, plant.run(42, export=False)).outcome == "attention"
    assert (len(plant.writes), changed.status().loop.barred) == (2, [])


def test_a_paused_loop_warns_of_harm_and_writes_after_the_pause(changed, plant):
    changed.pause()
    assert tick(changed, plant.run(2, factor=0.5)).outcome == "attention"
    assert len(plant.writes) == 1
    changed.resume()
    assert tick(changed, plant.run(1, factor=0.5)).outcome == "rollback"


def test_counters_stay_with_the_start_while_a_proposal_waits(study, plant):
    proposal = tick(study, plant.run(1), automatic=False)
    assert tick(study, plant.run(24), automatic=False).outcome == proposal.outcome == "proposal"
    assert not plant.writes
    assert all(each.setting == START for each in study.status().history)


def test_the_command_proposes_until_approved_and_its_exit_codes_differ(study, plant, monkeypatch):
    monkeypatch.setitem(sys.modules, "test_plant", module := type(sys)("test_plant"))
    module.Oss = type("Oss", (), {name: staticmethod(getattr(plant, name)) for name in ("read", "write", "collect")})

    def son(command, *words):
        return CliRunner().invoke(app, ["son", command, str(study.path), *words])

    def passed(command="tick"):
        result = son(command, "--json", "--now", plant.now.isoformat())
        return result.exit_code, json.loads(result.stdout)["outcome"]

    assert "no connector" in str(son("tick").exception)
    assert "only proposes" in son("loop", "--connector", "test_plant:Oss").stdout
    plant.run(1)
    assert (passed(), plant.writes) == ((10, "proposal"), [])
    son("approve")
    assert [passed(), passed()] == [(11, "change"), (0, "quiet")]
    plant.run(2, factor=0.5)
    assert passed() == (12, "rollback")
    plant.table.loc["C1", "p0_dbm"] = -60
    assert passed() == (13, "attention")
    assert passed("restore") == (12, "rollback")
    assert (plant.table.p0_dbm == -80).all()
    audit = json.loads(son("loop", "--json").stdout)["audit"]
    assert {"propose", "approve", "change", "rollback", "leave alone", "restore"} <= {each["action"] for each in audit}
    assert all(each["reason"] for each in audit)


def test_resume_says_whether_it_ended_a_pause(study, cli):
    assert "was not paused" in cli("son", "resume", study.path)
    assert not study.status().loop.audit
    study.pause()
    assert "Resumed. The loop only proposes." in cli("son", "resume", study.path)
    assert not study.status().loop.paused


@pytest.mark.parametrize("window", ["1-4", "01:00-01:00", "25:00-04:00", "01:00-24:30", "", None])
def test_a_bad_window_is_refused(tmp_path, window):
    with pytest.raises(netsim.InputError, match="window"):
        netsim.Study.create(tmp_path / "new.study", window=window)


@given(st.integers(0, 23), st.integers(1, 23), st.integers(0, 23))
def test_a_window_holds_its_own_hours_even_across_midnight(opens, length, hour):
    window, hours = f"{opens:02}:00-{(opens + length) % 24:02}:00", [each % 24 for each in range(opens, opens + length)]
    assert is_open(window, f"2026-03-02T{hour:02}:30") == (hour in hours)
    assert is_open("00:00-24:00", f"2026-03-02T{hour:02}:30")


def test_harm_in_cells_that_another_has_changed_needs_a_person_in_every_pass(changed, plant):
    plant.table["p0_dbm"] = -110.0
    done = [tick(changed, plant.run(2, factor=0.1)) for _ in range(2)]
    assert [each.outcome for each in done] == ["attention"] * 2
    assert "nothing could be undone" in done[1].reason
    assert (len(plant.writes), changed.status().loop.barred) == (1, [])


def test_a_long_step_is_not_approved(study):
    with pytest.raises(netsim.InputError, match="by 30 dB"):
        study.approve({"alpha": 0.8, "p0_dbm": -110})


def test_a_wrong_clock_stops_a_pass_and_never_a_restore(changed, plant):
    earlier = plant.now - timedelta(days=1)
    with pytest.raises(netsim.InputError, match="check the clock"):
        changed.tick(plant, now=earlier)
    assert changed.restore(plant, now=earlier).outcome == "rollback"
    assert changed.status().running == START
    assert "still to come" in str(CliRunner().invoke(app, ["son", "tick", "any", "--now", "2099-01-01"]).exception)


def test_a_lost_folder_of_counters_is_refused_at_set_up_and_does_not_stop_a_restore(study, plant):
    folders = {name: plant.folder / name for name in ("counters", "dumps", "changes")}
    options = {name: str(each) for name, each in folders.items()} | {"quiet_s": 0}
    for name in ("dumps", "changes"):
        folders[name].mkdir()
    with pytest.raises(netsim.InputError, match="there is no folder"):
        study.set_loop(connector="folder", options=options)
    folders["counters"].mkdir()
    study.set_loop(connector="folder", options=options)
    folders["counters"].rmdir()
    plant.read().assign(p0_dbm=-70).to_csv(folders["dumps"] / "today.csv", index=False)
    study.restore()
    assert "there is no folder" in study.tick().attention[0]
    assert (pd.read_csv(next(folders["changes"].glob("change-*"))).p0_dbm == -80).all()
