"""`objective.per = "ue"` against pandas on the samples themselves."""

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.engine.clusters import Clusters
from netsim.truth.values import Truth

PER_UE = {"objective.per": "ue"}


@pytest.mark.parametrize(("name", "keys"), [("three-cell", {}), ("slots", {"timing.slots": 400})])
def test_a_reading_is_the_fair_mean_of_the_ues_means(name, keys):
    scenario = netsim.load_scenario(name, PER_UE | keys | {"control.start": "alpha=0.8,p0_dbm=-80"})
    result = netsim.run(scenario, controller="fixed", periods=1, score=False, samples=True)
    rates = result.samples["rate_bps"].astype(float).clip(lower=1e3 * (name == "slots"))
    expected = np.exp(np.log(rates.groupby(result.samples["ue"]).mean()).mean())
    assert result.periods["rate_bps"][0] == pytest.approx(expected, rel=1e-6)
    assert expected != pytest.approx(np.exp(np.log(rates).mean()), rel=1e-3)


def over_ues(truth, setting, counts, column="rate_bps"):
    settings = Clusters.of(1, truth.model.network).cell_settings(setting)
    batches = (batch for demand, count in counts for batch in truth.evaluator.batches(settings, demand, count))
    samples = pd.concat(pd.DataFrame(batch.columns()) for batch in batches).astype(float)
    means = samples.assign(sinr=10 ** (samples["sinr_db"] / 10)).groupby("ue")[column].mean()
    return 1 / (1 / means).mean()


@pytest.mark.parametrize(
    ("keys", "column"),
    [
        ({"objective.scoring_snapshots": 520}, "rate_bps"),
        ({"objective.metric": "sinr", "uplink.allocation": "equal"}, "sinr"),
        ({"uplink.closed_loop": "absolute", "objective.scoring_snapshots": 2}, "rate_bps"),
    ],
)
def test_true_values_are_the_fair_mean_of_the_ues_means(keys, column):
    common = {"objective.fairness": 2, "objective.scoring_snapshots": 40}
    truth = Truth(netsim.load_scenario("three-cell", PER_UE | common | keys))
    counts = [(demand, truth.snapshots) for demand in truth.demands()]
    for setting in map(netsim.GRID.setting, netsim.GRID.points[[*range(0, 912, 37), 911]]):
        assert truth.value(setting) == pytest.approx(over_ues(truth, setting, counts, column), rel=1e-4)


def test_a_ue_is_averaged_over_all_loads_of_a_period():
    keys = {"traffic.daily_profile": [1] * 12 + [8] * 12, "timing.period_s": 86_400, "timing.snapshots": 24}
    truth = Truth(netsim.load_scenario("three-cell", PER_UE | keys | {"objective.fairness": 2}))
    setting, counts = {"alpha": 0.8, "p0_dbm": -80}, [(demand, 256) for demand in truth.demands(1)]
    assert truth.value(setting, 1) == truth.value(setting) == pytest.approx(over_ues(truth, setting, counts), rel=1e-4)


def test_a_sweep_of_slots_averages_each_ue_too():
    keys = {"uplink.model": "slots", "timing.slots": 80, "timing.snapshots": 8, "objective.fairness": 2}
    truth = Truth(netsim.load_scenario("three-cell", PER_UE | keys))
    counts = [(demand, truth.snapshots) for demand in truth.demands()]
    settings = truth.clusters.cell_settings(truth.best())
    batches = list(truth.evaluator.batches(settings, *counts[0]))
    rates = pd.concat(pd.Series(batch.values()[0], batch.columns()["ue"]) for batch in batches)
    assert truth.values().max() == pytest.approx(1 / (1 / rates.groupby(level=0).mean()).mean())


def test_threads_change_nothing():
    scenario = netsim.load_scenario("paper", PER_UE)
    one, three = (netsim.sweep(scenario, snapshots=100, jobs=jobs).surface for jobs in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def test_periods_without_reports_stay_blank():
    scenario = netsim.load_scenario("three-cell", PER_UE | {"timing.lost_share": 1})
    assert netsim.run(scenario, controller="fixed", periods=2, score=False).periods["rate_bps"].isna().all()
