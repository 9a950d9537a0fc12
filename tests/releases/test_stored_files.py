"""Files that a release wrote. Later releases must open them whole; never regenerate them."""

import shutil
from pathlib import Path

import pytest

import netsim
from netsim.tasks.library_file import read_surfaces

FIRST, SECOND, THIRD = (Path(__file__).parent / release for release in ("0.1.0", "0.2.0", "0.3.0"))


def test_a_scenario_of_0_1_0_repeats_its_run():
    periods = netsim.run(FIRST / "scenario.toml").periods
    assert list(periods.rate_bps) == pytest.approx([20490175, 12098241, 17229445], rel=1e-3)
    assert list(periods.score) == pytest.approx([0.6397, 0.5007, 0.6397], rel=1e-3)


def test_a_study_of_0_1_0_keeps_its_history_and_goes_on(tmp_path):
    study = netsim.Study(shutil.copy(FIRST / "live.study", tmp_path))
    status = study.status()
    assert [(record.setting["p0_dbm"], record.value, record.withdrawn) for record in status.history] == [
        (-80, 6, None),
        (-68, 600, "wrong unit"),
        (-68, 6.6, None),
    ]
    assert (status.constraints, status.history[0].context) == (["p5(rate)>=2"], {"load": 4})
    assert study.suggest({"load": 4}).setting == {"alpha": 0.6, "p0_dbm": -58}
    assert study.observe(6.6, readings={"p5(rate)": 3}, key="tuesday").repeated
    study.observe(7, readings={"p5(rate)": 3})
    assert "below 85% of the start" in study.suggest().reason.text
    assert "day.csv" in study.page()


def test_a_library_of_0_1_0_keeps_its_surface():
    stored = read_surfaces(FIRST / "library.npz")
    assert (list(stored.fairness), stored.log_scores.argmax()) == ([1], 198)


def test_a_scenario_of_0_2_0_repeats_its_run():
    periods = netsim.run(SECOND / "scenario.toml", score=False).periods
    assert list(periods.rate_bps) == pytest.approx([5581664, 5622759], rel=1e-2)


def test_a_study_of_0_2_0_keeps_its_history_recipe_and_cells(tmp_path):
    study = netsim.Study(shutil.copy(SECOND / "live.study", tmp_path))
    status = study.status()
    assert [record.counted for record in status.history] == pytest.approx([5000, 5500, 5600, 5400, 900])
    assert (status.history[1].source["samples"], status.history[3].withdrawn) == (12, "test traffic")
    assert ([doubt.number for doubt in status.doubts], status.running["p0_dbm"]) == ([5], -78)
    (tmp_path / "again.csv").write_text("start time,cell,DRB.UEThpUl,DRB.MeanActiveUeUl\n2026-03-03 06:00,C,5500,4\n")
    assert study.step([tmp_path / "again.csv"]).receipt.repeated
    assert status.recipe["context"] == {"load": "DRB.MeanActiveUeUl"}


def test_a_library_of_0_2_0_keeps_its_surfaces_and_signals():
    stored = read_surfaces(SECOND / "library.npz")
    assert (list(stored.fairness), list(stored.log_scores.argmax(axis=1))) == ([0, 1, 2, 4], [310, 198, 304, 301])
    assert "sinr_db" in stored.signals


def test_a_scenario_of_0_3_0_repeats_its_flows_and_its_jammer():
    periods = netsim.run(THIRD / "scenario.toml", score=False).periods
    assert list(periods.rate_bps) == pytest.approx([1772135, 1618067], rel=1e-3)


def test_a_study_of_0_3_0_keeps_its_cells_its_counters_and_its_loop(tmp_path):
    status = netsim.Study(shutil.copy(THIRD / "live.study", tmp_path)).status(at="alpha=0.7,p0_dbm=-58")
    values = [4511, 4028, 4034, 4377, 4897, 4495, 4751, 5239, 5291, 5498]
    assert [record.counted for record in status.history] == pytest.approx(values, abs=1)
    p0_dbm = status.at.cells.set_index("cell")["p0_dbm"]
    assert (len(p0_dbm), p0_dbm["S01B"], p0_dbm["S06A"]) == (21, -54, -86)  # an offset, and the frozen cell
    assert status.cells["change"].notna().sum() == 21
    assert status.loop.paused
    assert [entry["action"] for entry in status.loop.audit].count("change") == 4


def test_a_library_of_0_3_0_keeps_its_surfaces():
    assert list(read_surfaces(THIRD / "library.npz").log_scores.argmax(axis=1)) == [310, 198, 412, 517]
