import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netsim
from netsim.tasks.priors import build_prior

START = "alpha=0.8,p0_dbm=-80"
PLUGINS = """
import os
from controllers import Controller

class Walk(Controller):
    def ask(self, situation):
        return {"x": [2, 1, 3, 4][situation.period - 1]}

class Raises(Controller):
    def ask(self, situation):
        raise RuntimeError("oops")

class Dies(Controller):
    def ask(self, situation):
        os._exit(9)
"""


@pytest.fixture
def table(cli):
    Path("mine.py").write_text(PLUGINS)
    Path("t.csv").write_text("x,y\n1,1\n1,3\n2,5\n3,9.5\n4,8\n4,12\n")
    return ["--table", "t.csv", "--periods", 4, "--out", "c"]


def test_the_summary_of_a_known_walk(cli, table):
    cli("compare", *table, "--controllers", "mine.py:Walk", "--runs", 6, "--jobs", 1)
    periods, summary = pd.read_csv("c/periods.csv"), pd.read_csv("c/summary.csv").iloc[0]
    assert list(periods.columns) == ["controller", "table", "run", "period", "x", "value", "score", "start_score"]
    assert list(periods.score[:4]) == [0.5, 0.2, 0.95, 1]
    assert set(periods.query("x == 4").value) == {8, 12}
    expected = {
        "lost_periods": 1.35,
        "dips": 1,
        "worst_score": 0.2,
        "periods_to_90": 3,
        "periods_to_99": 4,
        "score_4": 1,
    }
    assert summary[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "flags", "scores"),
    [
        ("1,2\n2,4\n3,8\n4,1", ["--minimise"], [0.25, 0.5, 0.125, 1]),
        ("1,-2\n2,0\n3,2\n4,6", [], [0.25, 0, 0.5, 1]),
        ("1,0\n2,0\n3,0\n4,0", [], [1, 1, 1, 1]),
    ],
)
def test_scores_of_costs_and_of_signed_values(cli, table, rows, flags, scores):
    Path("t.csv").write_text("x,y\n" + rows)
    cli("compare", *table, *flags, "--controllers", "mine.py:Walk", "--runs", 1, "--jobs", 1, "--no-report")
    assert list(pd.read_csv("c/periods.csv").score) == scores


@pytest.mark.slow
def test_failing_controllers_lose_nobody_elses_results(cli, table):
    cli("compare", *table, "--controllers", "mine.py:Raises,mine.py:Dies,random", "--runs", 1, "--jobs", 2, code=1)
    summary = pd.read_csv("c/summary.csv")
    assert list(summary.runs) == [0, 0, 1]
    assert "oops" in summary.error[0]
    assert set(pd.read_csv("c/periods.csv").controller) == {"random"}


def test_file_names_stay_text_in_spreadsheets(cli, table):
    Path("t.csv").rename("=1+1.csv")
    cli("compare", "--table", "=1+1.csv", "--controllers", "random", "--jobs", 1, "--out", "c", "--no-report")
    assert set(pd.read_csv("c/periods.csv").table) == {"'=1+1.csv"}


def test_runs_are_those_of_netsim_run_on_any_number_of_processes():
    one, two = (
        netsim.compare("three-cell", controllers=["fixed", "bo"], runs=3, periods=4, start=START, jobs=n)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one.periods, two.periods, check_exact=True)
    alone = netsim.run(netsim.load_scenario("three-cell", seed=2), controller="bo", periods=4, start=START)
    assert list(one.periods.query("controller == 'bo' and run == 2").value) == list(alone.periods.rate_bps)
    assert (one.periods.query("period == 1").groupby("run").value.nunique() == 1).all()
    lost = 4 - one.periods.query("controller == 'bo'").groupby("run").score.sum()
    interval = one.summary_table.loc[1, ["lost_periods_low", "lost_periods_high"]]
    assert tuple(interval) == pytest.approx(stats.ttest_1samp(lost, 0).confidence_interval())


def test_an_interrupted_comparison_resumes_even_from_a_torn_line(tmp_path):
    arguments = {"controllers": ["random"], "runs": 4, "periods": 2, "jobs": 1}
    steps = []

    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        netsim.compare("three-cell", **arguments, resume_in=tmp_path, progress=interrupt)
    with (tmp_path / "unfinished.jsonl").open("a") as journal:
        journal.write('\n{"controller": "ran')
    with pytest.raises(netsim.InputError, match="another scenario"):
        netsim.compare("paper", **arguments, resume_in=tmp_path)
    resumed = netsim.compare(
        "three-cell", **arguments, resume_in=tmp_path, progress=lambda *step: steps.append(step[1])
    )
    assert steps == [2, 3, 4]
    resumed.save(tmp_path, report=False)
    assert not (tmp_path / "unfinished.jsonl").exists()
    pd.testing.assert_frame_equal(resumed.periods, netsim.compare(tmp_path / "scenario.toml", jobs=1).periods)


def test_bo_finds_the_least_delay_of_a_measured_grid(cli, shared):
    columns = ["--parameters", "img_resolution,airtime_ratio,gpu_power", "--value", "av_end2end_delay", "--minimise"]
    table = ["--table", shared / "samples/e_edgebol_grid.csv"]
    assert "--parameters" in cli("compare", *table, code=2)
    cli(
        "compare", *table, *columns, "--controllers", "bo,random", "--runs", 3, "--jobs", 1, "--out", "c", "--no-report"
    )
    bo, random = json.loads(Path("c/summary.json").read_text())["controllers"]
    assert bo["lost_periods"] < random["lost_periods"] / 2


def prior_of(**control):
    return build_prior(netsim.load_scenario("paper", {f"control.{k}": v for k, v in control.items()}))(
        netsim.GRID.points, 1
    )


def test_a_saved_sweep_and_a_few_readings_serve_as_priors(tmp_path):
    swept = netsim.sweep("three-cell", snapshots=4)
    swept.save(tmp_path, report=False)
    np.testing.assert_allclose(prior_of(prior=str(tmp_path / "surface.csv")), swept.surface.rate_bps)
    (tmp_path / "few.csv").write_text("P0_dBm;Alpha;rate\n-80;0,8;5\n-80;0,8;7\n-120;1;2\n")
    few = prior_of(prior=str(tmp_path / "few.csv"))
    assert few[netsim.GRID.indices(np.array([[0.8, -80], [1, -120]]))] == pytest.approx([6, 2])


def test_thinned_and_mirrored_priors():
    full = prior_of()
    assert np.isclose(prior_of(prior_samples=10), full, rtol=1e-5, atol=1e-6 * full.max()).sum() >= 10
    assert not np.allclose(prior_of(prior_samples=10), full, rtol=0.1)
    np.testing.assert_allclose(prior_of(prior_mirrored=True) + full, full.max() + full.min())


def test_a_callable_prior_chooses_the_first_setting():
    result = netsim.run("three-cell", periods=1, prior=lambda points, period: 1e7 + (points == [0.5, -40]).all(axis=1))
    assert list(result.periods.loc[0, ["alpha", "p0_dbm"]]) == [0.5, -40]


def test_a_label_may_have_its_own_prior_on_any_table(cli, table):
    label = 'control.options.told={controller="bo", prior="t.csv"}'
    cli("compare", *table, "--controllers", "bo,told", "--set", label, "--jobs", 1, "--no-report")
    firsts = pd.read_csv("c/periods.csv").query("period == 1").groupby("controller").x.nunique()
    assert firsts["told"] == 1 < firsts["bo"]


def test_an_exponent_shows_the_decimal_mark_of_its_own_column(cli, table):
    Path("t.csv").write_text("x;y\n0,5;7.766e+06\n")
    cli("compare", *table, "--controllers", "random", "--jobs", 1, "--no-report")
    assert set(pd.read_csv("c/periods.csv").value) == {7.766e6}
