import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim.common.staging import staging


def test_a_pipe_that_cannot_spell_a_name_gets_it_escaped(cli, monkeypatch):
    Path("東京.csv").write_text("cell,rate\nA,5\n")
    netsim.Study.create("s", controller="fixed").observe(files=["東京.csv"], kpi="rate")
    monkeypatch.setattr("sys.stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    cli("son", "status", "s", "--no-report")
    assert rb"\u6771\u4eac.csv" in pipe.buffer.getvalue()


def test_the_parser_is_told_to_expand_no_argument(cli, monkeypatch):
    seen = []
    monkeypatch.setattr("typer.core.TyperGroup.main", lambda *_, **named: seen.append(named) or sys.exit(0))
    cli("kpi")
    assert seen[0]["windows_expand_args"] is False


def test_files_may_be_given_by_a_wildcard(cli):
    for name, rate in (("A", 4), ("B", 9)):
        Path(f"{name}.csv").write_text(f"cell,rate\n{name},{rate}\n")
    assert '"mean": 6.5' in cli("kpi", "*.csv", "--kpi", "rate", "--cell", "*", "--json")


def test_files_are_staged_under_the_folders_usual_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with staging(tmp_path) as aside:
        assert aside.stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert not aside.exists()


def test_choices_may_be_spelt_as_in_the_specifications():
    scenario = netsim.load_scenario("paper", {"radio.model": "UMa", "radio.penetration": "Low", "name": "UMa"})
    assert (scenario.radio.model, scenario.radio.penetration, scenario.name) == ("uma", "low", "UMa")


@pytest.mark.parametrize(("penetration", "carrier_ghz", "warns"), [("legacy", 28.5, True), ("low", 28.6, False)])
def test_the_legacy_wall_is_not_used_silently_past_6_ghz(caplog, penetration, carrier_ghz, warns):
    keys = {"radio.carrier_ghz": carrier_ghz, "radio.penetration": penetration}
    netsim.build_network(netsim.load_scenario("three-cell", keys))
    assert ("under 6 GHz" in caplog.text) == warns


def test_a_setting_in_single_precision_is_on_the_grid():
    assert list(netsim.GRID.point({"alpha": np.float32(0.7), "p0_dbm": -68})) == [0.7, -68]
    with pytest.raises(ValueError, match=r"0\.7000001 is off the grid"):
        netsim.GRID.point({"alpha": 0.7000001, "p0_dbm": -68})


def test_without_the_jit_the_cause_is_named(tmp_path):
    command = [sys.executable, "-m", "netsim", "run", "three-cell", "--periods", "1", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr.count("\n"), "NUMBA_DISABLE_JIT" in done.stderr) == (2, 1, True), done.stderr
