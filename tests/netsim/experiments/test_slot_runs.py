"""Signals, unscored runs, and the slot model under every command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.scenario.load import dump_scenario
from netsim.tasks.priors import build_prior
from netsim.truth.values import Truth
from netsim.uplink.slots.scoring import scoring_of

START = {"alpha": 0.8, "p0_dbm": -80.0}
FIXED = {"control.controller": "fixed", "control.start": START, "control.periods": 2}
SLOTS = FIXED | {"uplink.model": "slots", "uplink.prbs": 12, "timing.slots": 120, "timing.snapshots": 2}
FILES = SLOTS | {"traffic.model": "ftp1", "traffic.file_bytes": 4000, "traffic.files_per_s": 100}
FILES |= {"traffic.drop_after_s": 0.05}


def small(keys):
    return netsim.load_scenario("three-cell", keys)


def linear_mean_db(levels_db, weights=None):
    return 10 * np.log10(np.average(10 ** (levels_db.astype(float) / 10), weights=weights))


def test_signals_are_what_the_samples_add_up_to():
    scenario = small(FIXED | {"traffic.daily_profile": [1, 9], "control.periods": 1, "timing.snapshots": 64})
    result = netsim.run(scenario, samples=True, score=False)
    samples, (signals,) = result.samples, result.signals.to_dict("records")
    expected = {
        "active_ues": 5,
        "prb_use": samples["prbs"].sum() / (100 * 3 * 64),
        "sinr_db": samples["sinr_db"].mean(),
        "interference_dbm": linear_mean_db(samples["interference_dbm"], samples["prbs"]),
        "tx_power_dbm": linear_mean_db(samples["tx_power_dbm"]),
        "energy_nj_per_bit": 1e6 * (10 ** (samples["tx_power_dbm"] / 10)).sum() / samples["rate_bps"].sum(),
    }
    assert {name: signals[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    percentiles = [signals[f"path_loss_p{percent}_db"] for percent in (10, 50, 90)]
    np.testing.assert_allclose(percentiles, np.percentile(samples["coupling_loss_db"], [10, 50, 90]), atol=2.5)
    assert Truth(scenario).signals(START) == pytest.approx({name: signals[name] for name in list(signals)[3:]}, rel=0.3)
    assert result.counters.filter(like="_bin").empty


@pytest.mark.parametrize("keys", [FIXED, FILES])
def test_periods_without_reports_have_blank_signals(keys):
    result = netsim.run(small(keys | {"timing.lost_share": 1}), score=False, pm_xml=True)
    assert result.signals.iloc[:, 3:].isna().all(axis=None)
    assert list(result.counters) == list(netsim.run(small(keys), score=False, pm_xml=True).counters)


def test_an_unscored_run_sweeps_nothing_and_measures_the_same(cli, monkeypatch):
    Path("s.toml").write_text(dump_scenario(small(FIXED | {"objective.constraints": "iot_db<=9"})))
    scored = netsim.run("s.toml")
    monkeypatch.delattr(Truth, "values")
    assert "not scored" in cli("run", "s.toml", "--no-score", "--out", "a")
    periods = pd.read_csv("a/periods.csv")
    assert periods[["score", "feasible"]].isna().all(axis=None)
    np.testing.assert_allclose(periods[["rate_bps", "iot_db"]], scored.periods[["rate_bps", "iot_db"]])
    summary = json.loads(Path("a/summary.json").read_text())
    assert [summary[name] for name in ("score", "rate_bps", "lost_periods")] == [None] * 3


def test_a_run_with_files_writes_tables_that_agree(cli):
    Path("s.toml").write_text(dump_scenario(small(FILES)))
    assert "interpolated" in cli("run", "s.toml", "--samples", "--pm-xml", "--out", "a")
    samples, ues, counters, signals = (
        pd.read_csv(f"a/{name}.csv") for name in ("samples", "ues", "counters", "signals")
    )
    assert list(ues) == ["period", "ue", "cell", "rate_bps", "sinr_db", "name"]
    period, ue = samples.dropna().value_counts(["period", "ue"]).idxmax()
    files, row = (table[(table["period"] == period) & (table["ue"] == ue)] for table in (samples, ues))
    assert len(files) > 1
    assert row["rate_bps"].item() == pytest.approx(files["bits"].sum() / files["active_s"].sum())
    assert row["sinr_db"].item() == pytest.approx(linear_mean_db(files["sinr_db"], files["active_s"]), abs=1e-4)
    np.testing.assert_allclose(signals["dropped_share"], samples.groupby("period")["dropped"].mean())
    assert counters.filter(like="sinr_db_bin_").sum(axis=1).tolist() == counters["transmissions"].tolist()

    exported = sorted(Path("a/pm").iterdir())
    rate_kbps = netsim.kpi(exported, "DRB.UEThpUl", 0, netsim.Selection(weight="VS.ThpTimeUl")).fair_mean
    assert rate_kbps == pytest.approx(counters["thp_volume_bits"].sum() / counters["thp_time_s"].sum() / 1e3)
    by_blocks = netsim.Selection(weight="TB.TotNbrUlInit")
    bler = netsim.kpi(exported[:1], "TB.ErrNbrUlInitial / TB.TotNbrUlInit", 0, by_blocks)
    assert bler.fair_mean == pytest.approx(signals["bler"][0])
    page = Path("a/report.html").read_text(encoding="utf-8")
    assert all(f"<h2>{title}</h2>" in page for title in ("File rates", "Load", "BLER", "UE power"))
    assert "another command" in cli("network", "--out", "a", "--overwrite", code=2)


def test_a_slot_sweep_does_not_depend_on_threads_and_marks_what_it_ran():
    scenario, steps = small(SLOTS | {"objective.constraints": "p5_rate_bps>=1e4"}), []
    one, three = (
        netsim.sweep(scenario, jobs=1),
        netsim.sweep(scenario, jobs=3, progress=lambda *step: steps.append(step)),
    )
    pd.testing.assert_frame_equal(one.surface, three.surface, check_exact=True)
    ran = one.surface.query("simulated")
    assert len(one.surface) == 912 > len(ran) == one.summary()["simulated_settings"]
    assert [done for stage, done, _ in steps if stage.startswith("Sweeping")][:-1] == list(range(len(ran) + 1))
    assert 0 < one.surface["feasible"].sum() < 912
    truth, row = Truth(scenario), ran.loc[ran["score"].idxmax()]
    rates_bps = truth.rates_bps({"alpha": row["alpha"], "p0_dbm": row["p0_dbm"]})
    assert row["rate_bps"] == pytest.approx(np.exp(np.log(rates_bps).mean()))


def test_clusters_compare_and_gym_take_slots():
    apart = {"control.clusters": "cell", "control.start": "alpha=0.8,p0_dbm=-80,p0_dbm_1=-140", "control.periods": 1}
    assert 0 < netsim.run(small(SLOTS | apart)).score < 0.5 * (alike := netsim.run(small(SLOTS)).score)
    assert netsim.compare(small(SLOTS), controllers=["fixed"], runs=1, jobs=1).periods["score"].tolist() == [alike] * 2
    pytest.importorskip("gymnasium")
    from netsim.gym import COLUMNS, UplinkEnv

    environment = UplinkEnv(small(SLOTS))
    environment.reset()
    cells, *_, info = environment.step(netsim.GRID.index(START))
    assert (cells[:, COLUMNS.index("load")].tolist(), info["score"]) == ([4] * 3, alike)


def test_the_effort_of_a_true_value_is_bounded():
    def effort(keys):
        scoring = scoring_of(scenario := small(keys), netsim.build_network(scenario))
        return scoring.snapshots, scoring.slots / scoring.snapshots

    assert effort(SLOTS) == (2, 60)
    assert effort(SLOTS | {"timing.slots": 10**6, "timing.snapshots": 1000}) == (14, 1000)
    assert effort(SLOTS | {"timing.slots": 10**6}) == (1, 14_000)
    assert effort(SLOTS | {"timing.slots": 10**6, "objective.scoring_snapshots": 3}) == (3, 500_000)
    with pytest.raises(netsim.InputError, match="scoring_snapshots = 201: allowed is 1 to 200"):
        effort(SLOTS | {"timing.slots": 10**6, "objective.scoring_snapshots": 201})
    with pytest.raises(netsim.InputError, match="no file ends"):
        netsim.sweep(small(FILES | {"traffic.files_per_s": 0.0001}), snapshots=1)


@pytest.mark.parametrize("keys", [{"uplink.allocation": "equal"}, SLOTS | {"uplink.allocation": "equal"}])
def test_the_prior_is_swept_under_the_scenarios_scheduler(keys):
    """Only the paper's allocation starves UEs that are at full power."""

    def at_full_power(keys):
        values = build_prior(netsim.load_scenario("paper", keys | {"network.ues": 63}))(netsim.GRID.points, 1)
        return values[-1] / values.max()

    assert at_full_power(keys) > 1.5 * at_full_power(keys | {"uplink.allocation": "headroom"})
