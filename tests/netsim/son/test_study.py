import gzip
import json
import sqlite3
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.stats import gmean

import netsim
from controllers import Observation, Situation, StepLimit, Task, make_controller
from netsim.scenario.settings import ridge_coordinates
from netsim.tasks.library import shipped_library

START = {"alpha": 0.8, "p0_dbm": -80}


def ridge(setting):
    return 5000 * np.exp(-(((setting["p0_dbm"] + 95 * setting["alpha"] - 2) / 18) ** 2))


def status_of(cli, *flags):
    return json.loads(cli("son", "status", "s", "--json", "--no-report", *flags))


def test_a_study_suggests_what_one_long_lived_controller_would(tmp_path):
    netsim.Study.create(tmp_path / "s", START, seed=4)
    task = Task(netsim.GRID, 4, START, positive=True, coordinates=ridge_coordinates, library=shipped_library(1.0))
    limit = StepLimit(4, lambda points, origin: np.abs((points - origin) @ [[85, 130], [1, 1]]).max(axis=1).round(6))
    controller = make_controller("safe-bo", replace(task, step_limit=limit))
    for period in range(1, 7):
        setting = controller.ask(Situation(period))
        assert netsim.Study(tmp_path / "s").suggest().setting == setting
        controller.tell(Observation(setting, ridge(setting), Situation(period)))
        netsim.Study(tmp_path / "s").observe(ridge(setting))
    status = netsim.Study(tmp_path / "s").status(at="alpha=1,p0_dbm=24")
    assert status.gain == pytest.approx(ridge(status.recommendation.setting) / ridge(START) - 1, abs=0.04)
    # No reading is near full power, so the risk there is the library's: its networks with a plateau do well.
    logs = task.library.log_values[:, [netsim.GRID.index(START), netsim.GRID.index({"alpha": 1, "p0_dbm": 24})]]
    dipping = np.average(logs[:, 1] - logs[:, 0] < np.log(0.9), weights=task.library.weights)
    assert status.at.prediction.risk == pytest.approx(dipping, abs=0.05)
    assert netsim.Study(tmp_path / "s").status(at="alpha=0.8,p0_dbm=-100").at.prediction.risk > 0.9


@pytest.mark.parametrize("controller", ["safe-bo", "bo", "dynamic-bo", "cd-gss", "random", "fixed"])
def test_suggestions_are_repeatable_and_ignore_the_unit(tmp_path, controller):
    def settings(unit):
        study = netsim.Study.create(tmp_path / str(unit), START, controller=controller)
        for _ in range(4):
            assert study.suggest() == study.suggest()
            study.observe(unit * ridge(study.suggest().setting))
        return [record.setting for record in study.status().history]

    assert settings(1e-3) == settings(1e3)


def test_an_observation_is_booked_to_what_the_operator_was_last_shown(cli):
    cli("son", "init", "s")
    cli("son", "observe", "s", "--value", 10)
    assert "same setting" in cli("son", "observe", "s", "--value", 11)
    suggested = json.loads(cli("son", "suggest", "s", "--json"))["setting"]
    cli("son", "observe", "s", "--value", 12)
    cli("son", "observe", "s", "--value", 13, "--setting", "alpha=1,p0_dbm=-96")
    history = [record["setting"] for record in status_of(cli)["history"]]
    assert history == [START, START, suggested, {"alpha": 1, "p0_dbm": -96}]
    assert suggested != START


def test_a_withdrawn_observation_stays_in_the_trail_and_out_of_the_model(cli):
    cli("son", "init", "s")
    cli("son", "observe", "s", "--value", 10)
    before = cli("son", "suggest", "s")
    assert "unit" in cli("son", "observe", "s", "--value", 10_000)
    cli("son", "withdraw", "s", 2, "--reason", "<b>wrong unit</b>")
    assert cli("son", "suggest", "s") == before
    assert status_of(cli)["observations"] == 1
    assert "WITHDRAWN <b>wrong unit</b>" in cli("son", "status", "s")
    assert "&lt;b&gt;wrong unit" in Path("s.html").read_text(encoding="utf-8")


def test_a_file_counts_once_however_it_is_named_or_packed(cli):
    rows = "time,cell,rate,ues\n2026-01-01 10:00,A,4,1\n2026-01-01 10:00,B,9,3\n2026-01-02 10:00,A,5,2\n"
    Path("a.csv").write_text(rows)
    Path("b.gz").write_bytes(gzip.compress(rows.encode()))
    cli("son", "init", "s", "--constraint", "ues<=5")
    first_day = ["--kpi", "rate", "--until", "2026-01-02"]
    cli("son", "observe", "s", "a.csv", *first_day, "--context", "load=2*ues")
    assert "Not counted again" in cli("son", "observe", "s", "b.gz", *first_day)
    elsewhere = ["--setting", "alpha=1,p0_dbm=-90"]
    assert "already in observation 1" in cli("son", "observe", "s", "a.csv", *first_day, *elsewhere, code=2)
    assert "2 of 3 rows are already in observation 1" in cli("son", "observe", "s", "a.csv", "--kpi", "rate")
    first, second = status_of(cli)["history"]
    assert (first["value"], second["value"]) == pytest.approx((gmean([4, 9]), 5))
    assert (first["readings"], first["context"]) == ({"ues": 2}, {"load": 4})


def test_a_key_makes_a_retry_safe(tmp_path):
    study = netsim.Study.create(tmp_path / "s")
    assert [study.observe(3, key="monday").repeated for _ in range(2)] == [False, True]
    with pytest.raises(netsim.InputError, match="another value"):
        study.observe(4, key="monday")


def test_lte_has_its_own_settings_and_spelling(tmp_path):
    study = netsim.Study.create(
        tmp_path / "s", "alpha=0.8,p0_dbm=-81", standard="lte", alpha=(0.7, 0.9), p0_dbm=(-85, -75)
    )
    assert study.suggest().config["rrc"] == {"p0-NominalPUSCH": -81, "alpha": "al08"}
    for _ in range(5):
        study.observe(ridge(study.suggest().setting))
    assert all(-85 <= record.setting["p0_dbm"] <= -75 for record in study.status().history)
    assert study.status().gain > 0.05


def test_nr_spellings(tmp_path):
    config = netsim.Study.create(tmp_path / "s", "alpha=1,p0_dbm=-90").suggest().config
    assert config["rrc"] == {"p0-NominalWithGrant": -90, "alpha": "alpha1"}
    assert config["srsran"]["cell_cfg.pusch.pl_compensation_factor"] == 1
    assert config["ns3"]["ns3::NrUePowerControl::PoNominalPusch"] == -90


def test_a_past_study_guides_a_new_one_even_once_it_is_gone(tmp_path):
    past = netsim.Study.create(tmp_path / "past")
    for p0_dbm in range(-84, -66, 2):
        past.observe(ridge(START | {"p0_dbm": p0_dbm}), setting=START | {"p0_dbm": p0_dbm})
    netsim.Study.create(tmp_path / "new", library=[tmp_path / "past"]).observe(1)
    (tmp_path / "past").unlink()
    predicted = asdict(netsim.Study(tmp_path / "new").status(at="alpha=0.8,p0_dbm=-74"))["at"]["prediction"]
    assert predicted["mean"] == pytest.approx(ridge(START | {"p0_dbm": -74}) / ridge(START), rel=0.07)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["init", "s"], "already exists"),
        (["init", "t", "--start", "alpha=0.8,p0_dbm=-81"], "off the grid"),
        (["init", "t", "--p0-dbm", "-70:-60"], "off the grid"),
        (["init", "t", "--controller", "safebo"], "safe-bo"),
        (["init", "t", "--option", "flor=0.9"], "floor"),
        (["init", "t", "--fairness", "nan"], "fairness"),
        (["init", "t", "--constraint", "x>3"], "write it like"),
        (["observe", "s", "--value", "nan"], "finite"),
        (["observe", "s", "--value", "inf"], "finite"),
        (["observe", "s", "--value", "-1"], "finite"),
        (["observe", "s"], "either"),
        (["observe", "s", "--value", "1", "--context", "load=inf"], "finite"),
        (["observe", "s", "--value", "1", "--reading", "x=1"], "no constraint"),
        (["withdraw", "s", "1"], "no observation 1"),
        (["suggest", "t"], "no study"),
    ],
)
def test_bad_input_changes_nothing(cli, arguments, cause):
    cli("son", "init", "s")
    before = Path("s").read_bytes()
    assert cause in cli("son", *arguments, code=2)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"s": before}


def test_other_files_and_later_formats_are_refused(cli):
    Path("notes").write_text("not a database, but long enough to be read as one" * 9)
    assert "not a database" in cli("son", "suggest", "notes", code=2)
    cli("son", "init", "s")
    with closing(sqlite3.connect("s")) as connection:
        connection.execute("PRAGMA user_version = 99")
    assert "upgrade" in cli("son", "suggest", "s", code=2)


def test_a_corrected_observation_keeps_its_setting(cli):
    Path("a.csv").write_text("rate,ues\n4,1\n9,3\n")
    cli("son", "init", "s")
    cli("son", "observe", "s", "a.csv", "--kpi", "rate")
    cli("son", "suggest", "s")
    cli("son", "withdraw", "s", 1)
    cli("son", "observe", "s", "a.csv", "--kpi", "rate", "--weight", "ues")
    assert status_of(cli)["history"][1]["setting"] == START
    assert "rate weighted by ues" in cli("son", "status", "s", "--no-report")


def test_a_cell_name_merged_down_its_rows_holds_for_them_all(tmp_path):
    book = openpyxl.Workbook()
    for row in (["cell", "rate"], ["A", 1], [None, 3], ["B", 8]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "m.xlsx")
    assert netsim.kpi([tmp_path / "m.xlsx"], "rate", 0, netsim.Selection(cells=("A",))).fair_mean == pytest.approx(2)
