import numpy as np
import pytest

import netsim
from netsim.common.errors import InputError
from netsim.engine.clusters import Clusters
from netsim.tasks.build import build_driver
from netsim.truth.values import Truth


def clustered(rule, **others):
    keys = {"control.clusters": rule, "objective.scoring_snapshots": 8, "control.prior": "constant"}
    return netsim.load_scenario("three-cell", keys | {key.replace("__", "."): v for key, v in others.items()})


def test_rules():
    network = netsim.build_network(netsim.load_scenario("paper", {"network.ues": 420}))
    loss_db = np.array([network.coupling_loss_db[network.serving_cell == cell].mean() for cell in range(21)])
    assert Clusters.of(3, network).of_cell[loss_db.argsort()].tolist() == [0] * 7 + [1] * 7 + [2] * 7
    assert Clusters.of("site", network).of_cell.tolist() == network.cells.site.tolist()
    assert Clusters.of("cell", network).of_cell.tolist() == list(range(21))


def test_each_cell_runs_its_clusters_setting(tmp_path):
    start = "alpha=0,p0_dbm=-20,p0_dbm_1=-30"
    result = netsim.run(clustered([1, 0, 1]), controller="fixed", start=start, periods=1, samples=True, pm_xml=True)
    per_prb_dbm = result.samples["tx_power_dbm"] - 10 * np.log10(result.samples["prbs"])
    np.testing.assert_allclose(per_prb_dbm, np.array([-30, -20, -30])[result.samples["cell"]], atol=1e-3)
    assert result.counters.groupby("cell")["p0_dbm"].mean().tolist() == [-30, -20, -30]
    result.save(tmp_path)
    assert "P0 = −30 to −20 dBm" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("metric", ["rate", "sinr"])
def test_clusters_are_scored_on_the_snapshots_of_the_sweep(metric):
    truth = Truth(clustered("cell", objective__fairness=2, objective__scoring_snapshots=600))
    setting = {"alpha": 0.8, "p0_dbm": -80}
    value = truth.evaluator.value(truth.clusters.cell_settings(setting), *truth.demands(), 600, 2)[metric]
    assert value == pytest.approx(truth.value(setting, metric=metric), rel=2e-4)


def test_the_prior_pools_the_clusters_by_size():
    task = build_driver(clustered([0, 1, 1]), prior=lambda points, period: 1 + 7 * points[:, 0]).task
    assert task.prior(np.array([[0.0, -80, 1.0, -80]]), 1) == pytest.approx([4])


@pytest.mark.parametrize("controller", ["bo", "dynamic-bo", "cd-gss", "random"])
def test_controllers_tune_clusters_apart(controller):
    scenario = clustered(2, objective__constraints="iot_db<=60")
    periods = netsim.run(scenario, controller=controller, start="alpha=0.8,p0_dbm=-80", periods=5).periods
    assert periods.loc[0, ["alpha_0", "p0_dbm_0", "alpha_1", "p0_dbm_1"]].tolist() == [0.8, -80, 0.8, -80]
    assert ((periods["alpha_0"] != periods["alpha_1"]) | (periods["p0_dbm_0"] != periods["p0_dbm_1"])).any()


def test_a_comparison_has_the_scores_of_a_run():
    compared = netsim.compare(clustered(2), controllers=["random"], runs=1, periods=3, jobs=1).periods
    assert compared["score"].tolist() == netsim.run(clustered(2), controller="random", periods=3).periods.score.tolist()


@pytest.mark.parametrize(
    ("rule", "others", "message"),
    [
        (4, {}, "number of cells"),
        (0, {}, "allowed is 1 to"),
        ("sector", {}, "site"),
        ([0, 1], {}, "lists 2 cells"),
        ([0, 2, 2], {}, "leave none out"),
        (2, {"control__controller": "safe-bo"}, "cannot tune clusters"),
        (2, {"control__controller": "exhaustive"}, "cannot tune clusters"),
        (2, {"control__start": "alpha=0.3,p0_dbm=-80"}, "off the grid"),
    ],
)
def test_refusals(rule, others, message):
    with pytest.raises(InputError, match=message):
        netsim.run(clustered(rule, **others))
