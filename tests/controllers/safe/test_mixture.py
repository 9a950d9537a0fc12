import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from controllers.safe import mixture
from controllers.safe.training_data import LogTargets

X = np.arange(61.0)[:, None]


def hill(peak):
    return -(((X[:, 0] - peak) / 20) ** 2)


def readings(rows, logs):
    count = len(rows)
    return LogTargets(
        np.array(rows), np.arange(count) + 1.0, np.empty((count, 0)), np.array(logs), np.zeros(count), np.ones(count)
    )


@pytest.fixture
def narrowed(monkeypatch):
    def to(**constants):
        for name, value in ({"NUGGET_SD": 0, "TEMPORAL_SDS": {(0, 0): 1}, "NOISE_SDS": {0.05: 1}} | constants).items():
            monkeypatch.setattr(mixture, name, value)

    return to


def test_draws_of_one_hypothesis_follow_scikit_learns_posterior(narrowed):
    narrowed(RESIDUAL_SDS={0.3: (1, 1)})
    rows, y, wanted = [5, 20, 20, 33], np.array([0.1, 0.4, 0.5, 0.2]), np.array([0, 20, 27, 60])
    posterior = mixture.Mixture(X / 12, None, readings(rows, y), bad_days=False)
    draws = posterior.draw(wanted, np.empty(0), np.random.default_rng(0).standard_normal((200_000, 29)))
    kernel = kernels.ConstantKernel(9) + 0.09 * kernels.Matern(12, nu=2.5)
    peer = GaussianProcessRegressor(kernel, alpha=0.05**2, optimizer=None).fit(X[rows], y - np.median(y))
    mean, covariance = peer.predict(X[wanted], return_cov=True)
    np.testing.assert_allclose(draws.logs.mean(axis=0), mean + np.median(y), atol=0.003)
    np.testing.assert_allclose(np.cov(draws.logs.T), covariance, atol=0.002)


def test_hypotheses_and_their_draws_follow_bayes_rule(narrowed):
    """Each is conditioned by itself here, with dense matrices."""
    narrowed(RESIDUAL_SDS={0.05: (1, 1e-30), 0.3: (1e-30, 1)}, TEMPORAL_SDS={(0.04, 0.03): 1})
    rows, y = [20, 30, 31, 40], np.array([0.05, -0.28, 0.06, 0.12])
    posterior = mixture.Mixture(
        X / 12, mixture.LibraryPrior(np.array([hill(25), hill(40)]), np.array([0.25, 0.75]), 0.005), readings(rows, y)
    )
    gaps = np.abs(np.subtract.outer(range(4), range(4)))
    daily = (
        0.04**2 * np.exp(-gaps / mixture.DRIFT_PERIODS)
        + 0.03**2 * np.exp(-2 * np.sin(np.pi * gaps / 7) ** 2)
        + 0.05**2 * np.eye(4)
    )
    weights, means = np.zeros((2, 3, 5))
    for index, (surface, sd, odds) in enumerate(
        [(0 * hill(0), 0.3, 0.005), (hill(25), 0.05, 0.995 / 4), (hill(40), 0.05, 0.995 * 0.75)]
    ):
        lasting, level = 9 + sd**2 * kernels.Matern(12, nu=2.5)(X[rows]), np.median(y - surface[rows])
        for day, hit in enumerate(np.eye(5)[:, 1:]):
            covariance, misfit = lasting + daily + np.diag(hit * 0.4**2), y - surface[rows] - level + 0.75 * hit
            weights[index, day] = (
                odds * mixture.BAD_DAY_ODDS ** hit.sum() * multivariate_normal(cov=covariance).pdf(misfit)
            )
            means[index, day] = surface[30] + level + lasting[1] @ np.linalg.solve(covariance, misfit)
    weights /= weights.sum()
    draws = posterior.draw(np.array([30]), np.empty(0), np.random.default_rng(0).standard_normal((100_000, 23)))
    assert posterior.library_fit == pytest.approx(weights[1:].sum(), rel=1e-3)
    np.testing.assert_allclose(posterior.bad_days, weights.sum(axis=0)[1:], atol=1e-3)
    assert draws.logs.mean() == pytest.approx((weights * means).sum(), abs=0.002)


def test_several_bad_days_are_all_found():
    y = np.array([0, 0.01, -0.9, 0, -0.01, -0.6, 0.02, 0, 6.9, 0])
    assert np.flatnonzero(mixture.Mixture(X / 12, None, readings([30] * 10, y)).bad_days > 0.5).tolist() == [2, 5, 8]
