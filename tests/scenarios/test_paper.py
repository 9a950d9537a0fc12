import numpy as np
import pandas as pd
import pytest
import typer
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from scenarios.paper import claims, theory
from scenarios.paper.__main__ import FIGURES, FILES, main


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "claims.csv").write_text("old")
    main(folder, jobs=1, quick=True, overwrite=True)
    return folder


@pytest.mark.slow
def test_every_figure_has_its_image_its_data_and_a_place_on_the_page(out):
    assert {path.name for path in out.iterdir()} == set(FILES)
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == len(FIGURES)
    for name in FIGURES:
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert len(pd.read_csv(out / f"{name}.csv").dropna()) >= 20
    assert set(pd.read_csv(out / "claims.csv")["verdict"]) <= {"holds", "fails", "not shown"}


@pytest.mark.slow
def test_the_trajectory_lies_on_the_surface_that_is_drawn(out):
    surface = pd.read_csv(out / "surface.csv").query("fairness == 1")
    both = pd.read_csv(out / "trajectory.csv").merge(surface, on=["alpha", "p0_dbm"])
    assert len(both) == 20
    assert both["score_x"].to_numpy() == pytest.approx(both["score_y"].to_numpy())


@pytest.mark.slow
def test_bo_starts_at_the_peak_of_the_prior_that_is_drawn(out):
    means = pd.read_csv(out / "prior-means.csv").query("prior != 'Prior 2'").set_index(["prior", "alpha", "p0_dbm"])
    firsts = pd.read_csv(out / "runs.csv").query("run == 0 and period == 1").set_index("controller")
    for prior, peak in means.groupby("prior")["rate_bps"].max().items():
        assert means.loc[(prior, *firsts.loc[prior, ["alpha", "p0_dbm"]]), "rate_bps"] == pytest.approx(peak)


@pytest.mark.slow
def test_bo_and_cd_gss_start_alike(out):
    firsts = pd.read_csv(out / "runs.csv").query("period == 1").pivot(index="run", columns="controller", values="score")
    for prior in ("Prior 0", "no prior"):
        assert list(firsts[f"BO, {prior}"]) == list(firsts[f"CD-GSS, {prior}"])


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "priors.csv").write_text("mine")
    with pytest.raises(typer.BadParameter, match="--overwrite"):
        main(tmp_path)
    with pytest.raises(typer.BadParameter, match="cannot write"):
        main(tmp_path / "priors.csv" / "below")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_kernels_figure_agrees_with_scikit_learn():
    for (nu, *lengths), rows in theory.matern().data.groupby(["nu", "l1", "l2"]):
        assert rows["k"].to_numpy() == pytest.approx(Matern(lengths, nu=nu)(rows[["x1", "x2"]], [[0, 0]])[:, 0])


@pytest.mark.parametrize(("shift", "verdict"), [(0.1, "holds"), (0.006, "not shown"), (-0.1, "fails")])
def test_a_verdict_follows_the_paired_t_test(shift, verdict):
    rng = np.random.default_rng(0)
    rival = rng.uniform(0, 0.8, 16)
    ours = rival + shift + rng.normal(0, 0.02, 16)
    low, high = stats.ttest_rel(ours, rival).confidence_interval()
    assert claims.gain("", "", ours, rival).measured.endswith(f"± {(high - low) / 2:.3f})")
    assert claims.gain("", "", ours, rival).verdict == verdict
    assert claims.loses_less("", *(np.tile(each[:, None], 40) for each in (ours, rival))).verdict == verdict
    assert claims.level("", "", 0.9 + ours - rival).verdict == verdict


@pytest.mark.parametrize("shift", [0.0, 0.005])
def test_a_gain_that_is_surely_negligible_fails(shift):
    rival = np.linspace(0.5, 0.9, 16)
    assert claims.gain("", "", rival + shift + np.tile([-0.002, 0.002], 8), rival).verdict == "fails"


def test_only_a_fall_from_near_the_optimum_is_a_drop():
    assert claims.drops(np.array([[0.1, 0.95, 0.3, 0.7, 0.2], [0.8, 0.1, 0.8, 0.1, 0.95]]))[:2] == (2, 3)


def test_peaks_are_strict_and_high():
    assert claims.count_peaks(np.array([0.9, 0.6, 1.0, 0.1, 0.3, 0.1, 0.7, 0.7])) == 2
    assert claims.count_peaks(np.diag([0.7, 0.8, 0.9])) == 1
