"""`netsim twin` on the files of a simulated town."""

import html
import inspect
import json
import re
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.experiments.poor_twin import POOR_TWIN_NAME
from netsim.experiments.twin_scenario import _gains
from netsim.twin.plan import read_plan
from netsim.uplink.flows.solver import FlowLinks

JAMMED = {"S01B": 10.0, "S05A": 7.0}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    keys = {"uplink.model": "flows", "cells.interfered_share": 0.0, "cells.noise_rise_db": JAMMED}
    oss = netsim.SimulatedOss(netsim.load_scenario("town", keys, seed=3), tmp_path_factory.mktemp("town"))
    for _ in range(72):
        oss.run_hour()
    oss.files, oss.settings = oss.collect(), oss.folder / "settings.csv"
    oss.read().to_csv(oss.settings, index=False)
    return oss


@pytest.fixture(scope="module")
def fitted(town, tmp_path_factory):
    result = netsim.twin(town.files, plan=town.plan, settings=town.read(), jobs=1)
    return result, result.save(tmp_path_factory.mktemp("saved") / "twin")


def test_findings_need_neither_plan_nor_settings(town, cli):
    answer = json.loads(cli("twin", town.files[0], "--json"))
    assert {each["cell"] for each in answer["findings"] if each["kind"] == "outside-interference"} == set(JAMMED)
    assert (answer["trusted"], answer["advice"]) == (False, None)
    assert {path.name for path in Path(answer["folder"]).iterdir()} == {"findings.csv", "summary.json", "report.html"}


def test_trusted_advice_truly_gains(town, fitted):
    result, folder = fitted
    advice = result.summary()["advice"]
    assert result.trusted, result.verdict
    assert town.truth(folder / "advised_settings.csv")[0] > 1.02 * town.truth()[0]
    assert advice["gain_low"] <= advice["gain"] <= advice["gain_high"]
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    assert [text for text in (result.verdict, "Map of the cells", "modelled by measured") if text not in page] == []


def test_the_saved_scenario_is_the_best_twin_wherever_it_is_moved(fitted, tmp_path):
    result, folder = fitted
    scenario, summary = (
        result.save(tmp_path / "a", report=False).rename(tmp_path / "b") / "scenario.toml",
        result.summary(),
    )
    surface = netsim.sweep(scenario, jobs=1).surface.set_index(["alpha", "p0_dbm"])
    advised, today = (surface.loc[tuple(summary["advice"][each].values())] for each in ("setting", "today"))
    assert surface.loc[tuple(summary["twins"][0]["best"].values()), "score"] > 0.99
    assert advised["rate_bps"] / today["rate_bps"] == pytest.approx(1 + summary["twins"][0]["gain"], rel=0.03)
    network = netsim.build_network(scenario)
    assert {network.cell_names[at] for at in network.noise_rise_db.argsort()[-2:]} == set(JAMMED)
    assert len(netsim.run(folder / "scenario.toml", periods=2, score=False).periods) == 2


def test_half_a_plan_gives_findings_but_no_advice(town, cli):
    plan = pd.read_csv(town.plan)
    plan.loc[0, "name"] = "<b>new"
    plan[:10].to_csv("half.csv", index=False)
    flags = "--plan", "half.csv", "--settings", town.settings, "--jobs", 1, "--out", "out"
    printed = " ".join(cli("twin", town.files[0], *flags).split())
    assert "Missing from the counters: <b>new." in printed
    assert "Missing from the plan: S00A, S03B" in printed
    assert "Outside interference: 2 cells" in printed
    assert "give no advice" in printed
    assert not Path("out/advised_settings.csv").exists()
    assert netsim.load_scenario("out/scenario.toml").name == POOR_TWIN_NAME
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "already holds" in cli("twin", town.files[0], *flags, code=2)


def test_half_of_the_settings_give_no_advice(town):
    result = netsim.twin(town.files, plan=town.plan, settings=town.read()[:15], jobs=1)
    assert (result.trusted, result.advised_settings) == (False, None)
    assert "71% of the cells" in result.verdict


def test_an_alpha_that_is_assumed_is_noted(town):
    settings = town.read()
    settings.loc[1, "alpha"] = np.nan
    assert "no alpha for 1 cell, first for S00B" in " ".join(netsim.twin(town.files, settings=settings).notes)


def own_export():
    """In an operator's own words, with a jammer in C3."""
    cell, hour = np.tile(np.arange(12), 48), np.repeat(np.arange(48), 12)
    load = 0.55 - 0.45 * np.cos(hour * np.pi / 12)
    columns = {
        "Time": pd.Timestamp("2025-03-03") + pd.to_timedelta(hour, "h"),
        "Cell": [f"C{each}" for each in cell],
        "UL Throughput (kbps)": 5000.0,
        "UL RSSI (dBm)": -117 + 10 * np.log10(np.where(cell == 3, 8, 1) + load),
        "UL PRB Utilization (%)": 40 * load,
    }
    pd.DataFrame(columns).to_csv("own.csv", index=False)


@pytest.mark.parametrize("has_rate", [True, False])
def test_the_flags_that_an_error_offers_read_an_unknown_export(cli, has_rate):
    own_export()
    offered = re.findall(r"give (--\w+ \S*'.+?')\.", " ".join(cli("twin", "own.csv", code=2).split()))
    assert len(offered) == 3
    answer = json.loads(cli("twin", "own.csv", *shlex.split(" ".join(offered[not has_rate :])), "--json"))
    assert [(each["cell"], each["kind"]) for each in answer["findings"]] == [("C3", "outside-interference")]
    notes = " ".join(answer["notes"])
    assert "--signal" not in notes
    assert ("No uplink rate" in notes) != has_rate


@pytest.mark.parametrize(
    ("signal", "message"),
    [("prb_use=UL PRB Utilization (%)", "/100"), ("prb_use=PRBs", "no column"), ("rssi=x", "no signal 'rssi'")],
)
def test_a_bad_signal_is_named(cli, signal, message):
    own_export()
    assert message in " ".join(cli("twin", "own.csv", "--kpi", "UL Throughput", "--signal", signal, code=2).split())


def test_advice_on_a_plan_names_flags_that_the_command_has(town, cli):
    Path("plan.csv").write_text("cell,x,y,Richtung2\nS00A,0,0,90\n")
    printed = " ".join(cli("twin", town.files[0], "--plan", "plan.csv", "--settings", town.settings, code=2).split())
    assert "--plan-column azimuth=NAME" in printed
    assert "files." not in printed


@pytest.mark.parametrize("encoding", ["cp1253", "utf-8"])
def test_reading_flags_settle_only_what_a_plan_leaves_in_doubt(tmp_path, encoding):
    (path := tmp_path / "plan.csv").write_text("cell;x;y;azimuth\nΑθήνα;0;0;0\nΒόλος;1.250;0;0\n", encoding)
    _, cells = read_plan(path, reading=netsim.Selection(encoding="cp1253", decimal=","))
    assert list(cells.name) == ["Αθήνα", "Βόλος"]
    assert np.ptp(cells.x_m) == 1250


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_result_of_one_process(town, fitted):
    distributed = pytest.importorskip("distributed")
    call = partial(netsim.twin, town.files, plan=town.plan, settings=town.read())
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**local, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        results = call(jobs=2), call(scheduler=cluster.scheduler_address)
    for result in results:
        assert result.summary() == fitted[0].summary()
        pd.testing.assert_frame_equal(result.checks, fitted[0].checks, check_exact=True)


def test_cells_that_the_user_left_out_are_not_silent(town):
    selection = netsim.Selection(cells=list(town.read()["cell"][1:]))
    result = netsim.twin(town.files[0], settings=town.settings, selection=selection)
    assert result.unmatched == {"counters": ["S00A"], "settings": []}
    assert "silent" not in {each.kind for each in result.findings}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--plan", "plan.csv"], "--settings"),
        (["--settings", "other.csv"], "no cell of the counters"),
        (["--settings", "other.csv", "--plan", "plan.csv", "--plan-column", "bearing=x"], "no quantity 'bearing'"),
        (["--fairness", "nan"], "fairness"),
        (["--since", "2030-01-01T00:00Z"], "no row"),
    ],
)
def test_bad_input_is_named(town, cli, flags, message):
    Path("other.csv").write_text("cell,alpha,p0_dbm\nX,0.8,-80\n")
    assert message in cli("twin", town.files[0], *flags, code=2)
    assert not Path("results").exists()


def test_rows_of_gains_are_filled_up_with_cells_that_they_lack():
    links = FlowLinks(
        np.array([0, 3, 1]), np.full(3, 100.0), np.array([0, 2, 2, 3]), np.array([1, 3, 0]), np.ones(3), 4
    )
    arrays = _gains(links)
    assert [len(set(row)) for row in arrays["link_cell"].tolist()] == [3, 3, 3]
    assert arrays["link_cell"][np.isfinite(arrays["gain_db"])].tolist() == [0, 1, 3, 3, 1, 0]


@pytest.mark.parametrize("first", ["import netsim", "import netsim.twin", "from netsim import twin; import netsim"])
def test_the_package_is_the_call_in_any_order_of_imports(first):
    subprocess.run([sys.executable, "-c", f"{first}; assert callable(netsim.twin)"], check=True)


def test_the_package_keeps_its_modules_and_shows_the_signature():
    import netsim.twin.fit

    assert callable(netsim.twin.fit.fit_twins)
    assert list(inspect.signature(netsim.twin).parameters)[:3] == ["files", "plan", "settings"]
