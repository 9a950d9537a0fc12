import numpy as np
import pytest

import netsim
from netsim.scenario.schema import Files
from netsim.tasks.sources import library_of_sources
from scenarios import library as recipe

VARIANTS = 9


def library_from(*sources):
    return library_of_sources(list(map(str, sources)), Files(), 1)


@pytest.mark.slow
def test_safe_bo_meets_its_targets_on_networks_outside_the_library():
    runs = [netsim.run(recipe.random_network(3, number), controller="safe-bo", periods=10) for number in range(8)]
    scores = np.array([run.periods.score for run in runs])
    assert scores[:, 9].mean() > 0.96 > 0.92 > scores[:, 0].mean()
    assert (scores / scores[:, :1]).min() > 0.9  # the default floor


def test_own_sources_weigh_as_much_as_the_shipped_library(tmp_path):
    swept = netsim.sweep("three-cell", snapshots=4)
    swept.save(tmp_path, report=False)
    netsim.save_library(tmp_path / "mine.npz", [swept.surface.rate_bps], [1])
    library = library_from("shipped", tmp_path / "surface.csv", tmp_path / "mine.npz")
    own = np.abs(np.exp(library.log_values) - swept.surface.score.to_numpy()).max(axis=1) < 0.002
    assert own.sum() == 2
    assert library.weights[-2 * VARIANTS :].sum() / library.weights.sum() == pytest.approx(2 / 3)
    with pytest.raises(FileExistsError):
        netsim.save_library(tmp_path / "mine.npz", [swept.surface.rate_bps], [1])


def test_a_few_readings_become_whole_surfaces_that_agree_with_them(tmp_path):
    (tmp_path / "past.csv").write_text("alpha,p0_dbm,kbps\n0.8,-80,50\n0.8,-76,75\n0.8,-70,100\n")
    logs = np.split(library_from(tmp_path / "past.csv").log_values, VARIANTS)[0]
    rows = netsim.GRID.indices(np.array([[0.8, -80], [0.8, -70]]))
    assert np.exp(np.diff(logs[:, rows]).mean()) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("content", [{"format": 2}, {"format": 1, "fairness": [1], "differences": [[0]]}, {}])
def test_a_library_of_another_kind_is_refused(tmp_path, content):
    np.savez(tmp_path / "other.npz", **content)
    with pytest.raises(netsim.InputError, match=r"control\.library: cannot read"):
        library_from(tmp_path / "other.npz")
