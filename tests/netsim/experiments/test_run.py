import json

import numpy as np
import pandas as pd
import pytest

import netsim

START = "alpha=0.8,p0_dbm=-80"


@pytest.mark.slow
def test_bo_reaches_95_percent_in_period_20_on_the_papers_network():
    scenarios = [netsim.load_scenario("paper", {"objective.scoring_snapshots": 128}, seed=seed) for seed in range(16)]
    assert np.mean([netsim.run(scenario, periods=20).periods.score.iloc[-1] for scenario in scenarios]) >= 0.95


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"objective.fairness": 0, "traffic.daily_profile": [2, 8]},
        {"objective.fairness": 2, "objective.metric": "sinr"},
    ],
)
@pytest.mark.slow
def test_the_engine_measures_what_the_sweep_predicts(overrides):
    scenario = netsim.load_scenario("paper", overrides | {"timing.snapshots": 400})
    measured = netsim.run(scenario, controller="fixed", periods=1, start=START).periods.iloc[0]
    true = netsim.sweep(scenario).surface.query("alpha == 0.8 and p0_dbm == -80").iloc[0]
    assert measured.score == true.score
    assert measured.rate_bps == pytest.approx(true.rate_bps, rel=0.03)
    assert measured.rate_bps != true.rate_bps
    assert measured.utility == pytest.approx(true.utility, rel=0.15)


def test_the_saved_scenario_repeats_the_run_exactly(tmp_path):
    first = netsim.run(netsim.load_scenario("three-cell", seed=9), controller="random", periods=4, start=START)
    first.save(tmp_path, report=False)
    again = netsim.run(tmp_path / "scenario.toml")
    pd.testing.assert_frame_equal(first.periods, again.periods, check_exact=True)
    assert json.loads((tmp_path / "summary.json").read_text())["recommended"] == again.recommended


def test_an_interruption_carries_the_finished_periods():
    def interrupt(stage, done, total):
        if stage.startswith("Running") and done == 3:
            raise KeyboardInterrupt

    with pytest.raises(netsim.Interrupted) as caught:
        netsim.run("three-cell", progress=interrupt)
    pd.testing.assert_frame_equal(caught.value.result.periods, netsim.run("three-cell", periods=3).periods)


def test_results_are_replaced_only_when_asked_and_leave_nothing_stale(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    netsim.run("three-cell", periods=2, samples=True).save(tmp_path, report=False)
    before, other = (tmp_path / "periods.csv").read_text(), netsim.run("three-cell", periods=1)
    with pytest.raises(netsim.InputError, match="already holds"):
        other.save(tmp_path)
    assert (tmp_path / "periods.csv").read_text() == before
    other.save(tmp_path, report=False, overwrite=True)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"notes.txt", "periods.csv", "counters.csv", "signals.csv", "summary.json", "scenario.toml"}


def test_a_run_too_large_for_memory_is_refused():
    with pytest.raises(netsim.InputError, match=r"control\.periods = 100000: allowed is up to"):
        netsim.run(periods=100_000, samples=True)
