"""A scenario as an OSS connector with a clock."""

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.truth.values import Truth

QUICK = {"timing.slots": 4800, "objective.scoring_snapshots": 4}


def town(folder, keys=None, **options):
    return netsim.SimulatedOss(netsim.load_scenario("town", QUICK | (keys or {})), folder, **options)


def after(oss, hours):
    for _ in range(hours):
        oss.run_hour()
    return oss.collect()


def rows(cell, alpha=0.8, p0_dbm=-80):
    return pd.DataFrame({"cell": cell, "alpha": alpha, "p0_dbm": p0_dbm})


def test_files_hold_each_hour_once_by_calendar_day_and_repeat_with_the_seed(tmp_path):
    oss, again = town(tmp_path / "a"), town(tmp_path / "b")
    files = after(oss, 26) + after(oss, 1)
    assert [path.read_text().count("<granPeriod") for path in files] == [24, 2, 1]
    assert oss.collect() == []
    assert oss.now.isoformat() == "2025-01-02T03:00:00+00:00"
    assert after(again, 24)[0].read_bytes() == files[0].read_bytes()
    later = after(town(tmp_path / "c", days_later=365), 24)[0]
    assert later.read_text() == files[0].read_text().replace('"2025-', '"2026-')
    with pytest.raises(netsim.InputError, match="another network's files"):
        town(tmp_path / "a")


def test_a_default_study_finds_the_histogram_the_path_losses_and_a_volume(tmp_path):
    oss = town(tmp_path)
    study = netsim.Study.create(tmp_path / "study", settings=oss.read(), plan=oss.plan)
    assert len(study.step(after(oss, 24)).suggestion.cells) == 21
    recipe = str(study.recipe()[0])
    assert all(name in recipe for name in ("DRB.UEThpUlDist", "VS.PathLossUlDist", "VS.ThpVolUl"))


def test_the_plan_gives_the_same_cells(tmp_path):
    oss = town(tmp_path)
    true = netsim.build_network(oss.scenario).cells
    read = netsim.build_network(netsim.load_scenario("uneven", {"network.sites": str(oss.plan)})).cells
    assert list(read.name) == list(true.name) == list(oss.read()["cell"])
    np.testing.assert_allclose(np.diff([read.x_m, read.y_m]), np.diff([true.x_m, true.y_m]), atol=0.02)
    for field in ("azimuth_deg", "height_m", "tilt_deg"):
        np.testing.assert_allclose(getattr(read, field), getattr(true, field), atol=0.01)


def test_a_write_changes_its_cells_from_that_hour_on(tmp_path):
    oss = netsim.SimulatedOss("three-cell", tmp_path)
    before, usual_bps = after(oss, 4), oss.cell_truth()
    oss.write(rows(["1"], p0_dbm=-120))
    oss.write(rows([]))
    assert oss.read()["p0_dbm"].tolist() == [-80, -120, -80]
    assert (oss.cell_truth() > usual_bps).tolist() == [True, False, True]
    one, other = (netsim.kpi(files, "VS.UePowerUl").mean for files in (before, after(oss, 4)))
    assert other < one - 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (rows(["0", "7"], p0_dbm=-90), "no cell is called '7'"),
        (rows(["0", "1"], [0.7, 8]), "'1' has alpha = 8; allowed is 0 to 1"),
        (rows(["0", "0"]), "2 rows for the cell"),
    ],
)
def test_a_bad_write_changes_nothing(tmp_path, changes, message):
    oss = netsim.SimulatedOss("three-cell", tmp_path)
    before = oss.read()
    with pytest.raises(netsim.InputError, match=message):
        oss.write(changes)
    assert oss.read().equals(before)


def test_the_truth_is_that_of_the_sweep(tmp_path):
    oss = netsim.SimulatedOss("three-cell", tmp_path)
    truth, setting = Truth(oss.scenario), {"alpha": 0.6, "p0_dbm": -60}
    mean_bps, p5_bps = oss.truth(oss.read().assign(**setting))
    assert mean_bps == pytest.approx(truth.value(setting), rel=1e-4)
    assert p5_bps == pytest.approx(np.percentile(truth.rates_bps(setting), 5), rel=0.1)


def test_the_scenarios_events_happen_on_the_clock(tmp_path):
    oss = town(tmp_path, {"events": [{"at_s": 3600, "cells": ["*"], "rise_db": 30}]})
    quiet_dbm, jammed_dbm = (netsim.kpi(after(oss, 1), "VS.InterferenceUl").mean for _ in range(2))
    assert jammed_dbm > quiet_dbm + 20
