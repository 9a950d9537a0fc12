import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from controllers.gp import log_expected_improvement, log_knowledge_gradient


@pytest.mark.parametrize("z", [4, 0, -0.999, -1.001, -8, -40, -999, -1001, -1e5])
def test_log_improvement_matches_its_integral(z):
    # E[max(f, 0)] for f ~ N(z, 1) is φ(z) ∫ u exp(zu - u²/2) du; u = v / c keeps the integrand's width near 1.
    c = max(1, -z)
    integral = quad(lambda v: v * np.exp(z * v / c - 0.5 * (v / c) ** 2), 0, 60, epsabs=0, epsrel=1e-12)[0] / c**2
    expected = np.log(2 * integral) - 0.5 * z**2 - 0.5 * np.log(2 * np.pi)
    found = log_expected_improvement(np.array([2 * z + 1.5]), np.array([2.0]), best=1.0, xi=0.5)
    assert found[0] == pytest.approx(expected, rel=1e-14, abs=1e-9)


def test_hopeless_points_are_still_ranked():
    scores = log_expected_improvement(-np.logspace(-3, 15, 500), np.ones(500), best=0.0)
    assert (np.diff(scores) < 0).all()


def test_a_certain_point_is_worth_its_gain():
    scores = log_expected_improvement(np.array([3.0, 1.0, 0.0]), np.zeros(3), best=1.0)
    np.testing.assert_allclose(np.exp(scores), [2, 0, 0], atol=1e-12)


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.0), (1, 0.05), (2, 2.0)])
def test_knowledge_gradient_matches_monte_carlo_on_scikit_learns_updates(seed, noise):
    rng = np.random.default_rng(seed)
    points, x, y = rng.uniform(size=(12, 2)), rng.uniform(size=(4, 2)), rng.normal(size=4)

    def model(x, y, alpha):
        return GaussianProcessRegressor(sk.Matern(0.4, nu=2.5), alpha=alpha, optimizer=None).fit(x, y)

    mean, covariance = model(x, y, 0.1).predict(points, return_cov=True)
    for row, exact in enumerate(np.exp(log_knowledge_gradient(mean, covariance, noise))):
        readings = rng.normal(mean[row], np.sqrt(covariance[row, row] + noise), 40_000)
        futures = np.vstack([np.tile(y[:, None], len(readings)), readings])
        after = model(np.vstack([x, points[row]]), futures, np.array([0.1] * 4 + [noise])).predict(points)
        gains = after.max(axis=0) - after[mean.argmax()]
        assert exact == pytest.approx(gains.mean(), abs=4 * gains.std() / np.sqrt(len(gains)) + 2e-5)


@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 3), min_size=1, max_size=8))
def test_knowledge_gradient_matches_its_integral_despite_ties(rows):
    mean, factors = np.array(rows, float)[:, 0], np.array(rows, float)[:, 1:]
    covariance, z = factors @ factors.T, np.linspace(-9, 9, 9001)
    slopes = covariance / np.sqrt(covariance.diagonal() + 0.5)[:, None]
    best = (mean[:, None] + slopes[:, :, None] * z).max(axis=1)
    expected = best @ np.exp(-(z**2) / 2) * (z[1] - z[0]) / np.sqrt(2 * np.pi) - mean.max()
    np.testing.assert_allclose(np.exp(log_knowledge_gradient(mean, covariance, 0.5)), expected, atol=1e-5)
