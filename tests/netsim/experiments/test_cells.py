"""Cells' names reach every output, and controllers see the cells."""

import pickle
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

import netsim
from netsim.engine.simulation import Simulation
from netsim.experiments import run_tables
from netsim.tasks.build import build_driver
from netsim.uplink import build_uplink

QUICK = {"objective.scoring_snapshots": 4, "control.prior": "constant", "control.controller": "fixed"}
NAMES = ["=1+1", 'Süd, "<b>&', "007"]


def planned(folder, columns, keys=None):
    pd.DataFrame({"x": 0, "y": 0, "azimuth": [0, 120, 240]} | columns).to_csv(folder / "plan.csv", index=False)
    return netsim.load_scenario("three-cell", QUICK | {"network.sites": str(folder / "plan.csv")} | (keys or {}))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, "012"),
        ({"Cell ID": [7, 8, 9], "Cell Name": list("abc")}, "abc"),
        ({"Name": "the site", "Cell": list("abc")}, "abc"),
        ({"Cell": ["", "b", "c"]}, "0bc"),
        ({"Cell Name": list("aab")}, "012"),
        ({"Cell Name": list("abc"), "azimuth": [0, 0, 90]}, "ac"),
        ({"Cell Name": list("abc"), "azimuth": ["omni", 0, 90]}, "bc"),
    ],
)
def test_names_come_from_the_first_column_that_tells_the_cells_apart(tmp_path, columns, expected):
    assert netsim.build_network(planned(tmp_path, columns)).cells.name.tolist() == list(expected)


def test_a_column_of_names_may_be_chosen_and_must_then_be_usable(tmp_path):
    keys = {"files.columns.name": "Kennung"}
    assert netsim.build_network(planned(tmp_path, {"Kennung": list("xyz")}, keys)).cell_names == tuple("xyz")
    with pytest.raises(netsim.InputError, match="2 cells have the name 'x'"):
        netsim.build_network(planned(tmp_path, {"Kennung": list("xxz")}, keys))


def test_names_reach_every_output_and_stay_text(tmp_path):
    scenario = planned(tmp_path, {"Cell": NAMES}, {"control.clusters": "cell"})
    survey = netsim.survey(scenario).save(tmp_path / "survey")
    run = netsim.run(scenario, periods=1, samples=True, pm_xml=True).save(tmp_path / "run")
    for path in (survey / "cells.csv", survey / "ues.csv", run / "counters.csv", run / "samples.csv"):
        table = pd.read_csv(path, dtype={"name": str})
        assert table.groupby("cell")["name"].agg(set).tolist() == [{"'=1+1"}, {NAMES[1]}, {"007"}]
    for folder in (survey, run):
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert "&lt;b&gt;&amp;" in page
        assert "<b>&" not in page
    values = ElementTree.parse(next((run / "pm").iterdir())).iterfind(".//{*}measValue")
    assert {value.get("measObjLdn") for value in values} == {f"NRCellDU={name}" for name in NAMES}
    again = netsim.load_scenario(scenario, {"network.sites": str(survey / "cells.csv")})
    assert list(netsim.build_network(again).cell_names) == NAMES


def told(keys):
    scenario = netsim.load_scenario("three-cell", QUICK | keys)
    driver = build_driver(scenario)
    driver.controller.tell = (seen := []).append
    simulation = Simulation(scenario, build_uplink(scenario), driver, keep_samples=True)
    simulation.run_period()
    return seen[0], run_tables.samples_table(simulation).groupby("cell")


def test_a_controller_is_told_what_each_cells_samples_add_up_to():
    seen, samples = told({"timing.granularity_s": 7 * 3600})
    assert list(seen.cells.names) == ["0", "1", "2"]
    assert seen.cells["samples"].tolist() == samples.size().tolist()
    np.testing.assert_allclose(seen.cells["sinr_db"], samples["sinr_db"].mean(), atol=1e-4)
    np.testing.assert_allclose(seen.cells["fair_rate_bps"], samples["rate_bps"].agg(gmean), rtol=1e-5)


def test_cells_counters_are_withheld_with_the_signals():
    assert told({"control.signals": False})[0].cells is None


def test_a_task_names_each_cells_parameters_and_builds_no_network_until_asked():
    scenario, built = netsim.load_scenario("three-cell", QUICK), []
    task = build_driver(scenario, network=lambda: built.append(1) or netsim.build_network(scenario)).task
    assert not built
    assert [cell.parameters for cell in task.cells] == [("alpha", "p0_dbm")] * 3
    cells = build_driver(netsim.load_scenario(scenario, {"control.clusters": [1, 0, 1]})).task.cells
    assert [cell.parameters[1] for cell in cells] == ["p0_dbm_1", "p0_dbm_0", "p0_dbm_1"]
    assert pickle.loads(pickle.dumps(cells)) == tuple(cells)
    assert not build_driver(scenario, netsim.GRID).task.cells


def test_the_manuals_plug_in_sets_each_cells_p0_in_a_comparison(cli):
    page = (Path(__file__).parents[3] / "docs" / "guides" / "plugins.md").read_text(encoding="utf-8")
    (source,) = re.findall(r"`balancer\.py`:\s+```python\n(.*?)```", page, re.DOTALL)
    assert len(source.splitlines()) <= 30
    Path("balancer.py").write_text(source, encoding="utf-8")
    keys = "--set control.clusters=cell --set objective.scoring_snapshots=4 --runs 1 --periods 2 --jobs 1 --no-report"
    cli("compare", "uneven", "--controllers", "balancer.py:Balancer", "--out", "out", *keys.split())
    first, second = pd.read_csv("out/periods.csv").filter(like="p0_dbm_").to_numpy()
    assert len(first) == 24
    assert set(second - first) == {-2, 0, 2}
