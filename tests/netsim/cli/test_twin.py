"""`netsim twin` on the files of a simulated town."""

import html
import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.experiments.twin_scenario import _gains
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
    assert "poorly" in netsim.load_scenario("out/scenario.toml").name
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "already holds" in cli("twin", town.files[0], *flags, code=2)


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
