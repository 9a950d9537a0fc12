"""Files that a release wrote. Later releases must open them whole; never regenerate them."""

import shutil
from pathlib import Path

import pytest

import netsim
from netsim.tasks.library_file import read_surfaces

FIRST, SECOND = (Path(__file__).parent / release for release in ("0.1.0", "0.2.0"))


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
