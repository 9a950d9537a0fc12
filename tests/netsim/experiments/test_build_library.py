from itertools import repeat

import numpy as np
import pytest

import netsim
from netsim.tasks.library_file import read_surfaces
from netsim.truth.sweeps import setting_of
from netsim.truth.values import Truth
from netsim.truth.workers import Workers

SNAPSHOTS = {"objective.scoring_snapshots": 16, "uplink.allocation": "equal"}
FILES = {
    "uplink.model": "slots",
    "uplink.prbs": 12,
    "uplink.allocation": "min-snr",
    "traffic.model": "ftp1",
    "traffic.file_bytes": 8000,
    "traffic.files_per_s": 30,
    "traffic.drop_after_s": 0.3,
    "timing.snapshots": 1,
    "timing.slots": 1200,
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path, steps = tmp_path_factory.mktemp("library") / "a.npz", []
    scenarios = [netsim.load_scenario("three-cell", keys) for keys in (SNAPSHOTS, FILES)]
    netsim.build_library(path, scenarios, fairness=(1, 2), jobs=1, progress=lambda *step: steps.append(step[1:]))
    assert steps == [(0, 2), (1, 2), (2, 2)]
    return read_surfaces(path), [Truth(scenario, Workers(1)) for scenario in scenarios]


def test_surfaces_are_those_of_a_sweep(built):
    stored, (snapshots, files) = built
    assert stored.kinds == ("snapshot full-buffer equal", "slots ftp1 min-snr round-robin")
    assert (list(stored.network), list(stored.fairness)) == ([0, 0, 1, 1], [1, 2, 1, 2])
    harmonic = netsim.sweep(netsim.load_scenario(snapshots.scenario, {"objective.fairness": 2}), jobs=1).surface
    for row, surface in enumerate([snapshots.surface(), harmonic, files.surface()]):
        np.testing.assert_allclose(np.exp(stored.log_scores[row]), surface.score, atol=0.002)


@pytest.mark.parametrize(("network", "counter"), [(0, "throughput_bps"), (1, "ue_thp_bps")])
def test_signals_and_cell_means_are_near_those_of_the_setting_run_by_itself(built, network, counter):
    stored, truth = built[0], built[1][network]
    for row in np.flatnonzero(stored.log_scores[2 * network] > np.log(0.6))[::40]:
        settings, counts = truth.clusters.cell_settings(setting_of(row)), ((*truth.demands(), truth.snapshots),)
        counters = truth.evaluator.counters(settings, counts, truth.scenario.objective)
        cells = np.log(counters[counter]).mean() - np.log(truth.values().max())
        assert stored.cell_log_scores[2 * network, row] == pytest.approx(cells, abs=0.15)
        signals = truth.signals(setting_of(row))
        for name, table in stored.signals.items():
            assert table[network, row] == pytest.approx(signals[name], abs=2 if "_db" in name else 0.2), name


def test_far_under_the_noise_sinr_and_power_follow_p0(built):
    for name in ("sinr_db", "tx_power_dbm"):
        np.testing.assert_allclose(np.diff(built[0].signals[name][:, :20]), 2, atol=0.06)


@pytest.mark.parametrize(
    ("name", "scenarios", "fairness", "cause"),
    [
        ("old.npz", ["paper"], [1], "must be a new file"),
        ("nowhere/new.npz", ["paper"], [1], "existing folder"),
        ("new.npz", [], [1], "1 to 27,000 networks"),
        ("new.npz", repeat("paper"), [1, 2], "1 to 13,500 networks"),
        ("new.npz", ["paper"], [], "fairness"),
        ("new.npz", ["paper"], [-1], "fairness"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, name, scenarios, fairness, cause):
    (tmp_path / "old.npz").write_text("kept")
    with pytest.raises(netsim.InputError, match=cause):
        netsim.build_library(tmp_path / name, scenarios, fairness=fairness, progress=pytest.fail)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
