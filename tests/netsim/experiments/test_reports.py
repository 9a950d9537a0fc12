"""What the reports of a run and a comparison tell their reader."""

import html
import re

import numpy as np
import pytest
from scipy import stats

import netsim
from netsim.common.units import rate_text

SMALL = {"objective.scoring_snapshots": 4, "network.ues": 30}


def small(**keys):
    return netsim.load_scenario("three-cell", SMALL | keys)


def page_of(result, folder):
    return html.unescape((result.save(folder / "out") / "report.html").read_text(encoding="utf-8"))


def facts_of(page):
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page))


def test_a_run_names_its_cells_the_best_setting_and_an_interval(tmp_path):
    result = netsim.run(small(), controller="fixed", periods=5)
    page, best = page_of(result, tmp_path), netsim.sweep(small()).summary()["best"]
    facts, logs = facts_of(page), np.log(result.periods.rate_bps)
    low, high = np.exp(stats.t.interval(0.95, 4, logs.mean(), stats.sem(logs)))
    assert facts["Cells"] == "3"
    assert f"α = {best['alpha']:g}, P0 = −{-best['p0_dbm']:g} dBm" in [
        value for label, value in facts.items() if "best setting" in label.lower()
    ]
    assert f"({rate_text(low)} to {rate_text(high)})" in page
    assert "bitrate (Mbit/s)</th>" in page
    assert "Utility is 10 log₁₀ x" in page
    assert result.periods.utility[0] == pytest.approx(10 * np.log10(result.periods.rate_bps[0]))
    assert "several scores" not in page
    assert "interpolated" not in page


def test_a_varying_load_is_named_as_the_cause_of_several_scores(tmp_path):
    result = netsim.run(small(**{"traffic.active_ues": [1, 8]}), controller="fixed", periods=2)
    assert result.periods.score.nunique() == 2
    assert "The load varies, so one setting has several scores" in page_of(result, tmp_path)


def test_the_scores_that_a_sweep_interpolates_are_marked_in_a_run(tmp_path):
    scenario = small(**{"uplink.model": "slots", "timing.slots": 40, "timing.snapshots": 1})
    result, surface = netsim.run(scenario, controller="random", periods=6), netsim.sweep(scenario).surface
    page, simulated = page_of(result, tmp_path), result.periods.merge(surface, "left", ["alpha", "p0_dbm"]).simulated
    assert not simulated.all()
    marks = re.findall(r">(simulated|interpolated)</td>", page)
    assert marks == ["simulated" if each else "interpolated" for each in simulated]
    assert re.search(r"score [\d.]+, interpolated", page)


def test_all_controllers_dips_count_from_one_setting(tmp_path):
    result = netsim.compare(small(), controllers=["random", "cd-gss", "fixed"], runs=2, periods=4, jobs=1)
    periods = result.periods
    usual = periods.query("controller == 'fixed'").set_index(["run", "period"]).score
    assert periods.start_score.tolist() == usual.loc[list(zip(periods.run, periods.period, strict=True))].tolist()
    assert result.summary_table.set_index("controller").dips["random"] > 2
    page = page_of(result, tmp_path)
    assert "under 90% of what α = 0.8, P0 = −80 dBm would have scored" in page
    assert all(f">{title}</th>" in page for title in ("worst score", "score in period 4", "periods with a dip"))


@pytest.mark.parametrize(("start", "expected"), [(None, 0.3), ("x=4", 0.8)])
def test_dips_in_a_table_count_from_the_start_or_the_median_setting(tmp_path, start, expected):
    (path := tmp_path / "t.csv").write_text("x,y\n1,1\n2,2\n3,3\n4,8\n5,10\n")
    scenario = netsim.load_scenario("paper", {"compare.tables": [str(path)]})
    result = netsim.compare(scenario, controllers=["random"], runs=6, periods=2, start=start, jobs=1)
    assert set(result.periods.start_score) == {expected}
