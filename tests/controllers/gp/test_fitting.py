import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from controllers.gp import Matern, SufficientStatistics, fit
from controllers.gp.fitting import Likelihood

KERNEL = 1.0 * Matern((0.3, 0.3))
CENTRE = np.append(KERNEL.theta, np.log(0.01))


def sample(seed, points=25, count=40):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(points, 2))[rng.integers(points, size=count)]
    return x, np.sin(6 * x[:, 0]) + x[:, 1] + rng.normal(0, 0.2, count)


def reference(x, y):
    kernel = 1.0 * sk.Matern((0.3, 0.3), nu=2.5) + sk.WhiteKernel(0.01)
    return GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(x, y).log_marginal_likelihood


def fitted_theta(result):
    return np.append(result.posterior.kernel.theta, np.log(result.noise))


def test_pooled_likelihood_matches_scikit_learn_on_the_raw_readings():
    x, y = sample(0)
    ours, theirs = Likelihood(KERNEL, SufficientStatistics.pool(x, y)), reference(x, y)
    for theta in CENTRE + np.random.default_rng(0).normal(size=(5, 4)):
        value, gradient = theirs(theta, eval_gradient=True)
        assert ours(theta).value - ours(CENTRE).value == pytest.approx(theirs(CENTRE) - value, abs=1e-8)
        np.testing.assert_allclose(ours(theta).gradient, -gradient, atol=1e-8)


def test_gradient_matches_finite_differences_where_some_noise_is_known():
    x, y = sample(1)
    likelihood = Likelihood(KERNEL, SufficientStatistics.pool(x, y, np.where(np.arange(40) % 2, 0.03, np.nan)))
    expected = approx_fprime(CENTRE, lambda theta: likelihood(theta).value, 1e-6)
    np.testing.assert_allclose(likelihood(CENTRE).gradient, expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("size", [1, 3000])  # At 3000 the variances end on their upper bounds.
def test_fit_is_as_good_as_l_bfgs_b_on_scikit_learns_likelihood(seed, size):
    x, y = sample(seed)
    likelihood = reference(x, size * y)

    def cost(theta):
        value, gradient = likelihood(theta, eval_gradient=True)
        return np.sum((theta - CENTRE) ** 2) / 8 - value, (theta - CENTRE) / 4 - gradient

    best = minimize(cost, CENTRE, jac=True, bounds=np.column_stack([CENTRE - 10, CENTRE + 10]))
    assert (
        cost(fitted_theta(fit(KERNEL, SufficientStatistics.pool(x, size * y), 0.01, spread=2.0)))[0] < best.fun + 0.02
    )


def test_fit_finds_the_noise_and_the_coordinate_that_matters():
    result = fit(KERNEL, SufficientStatistics.pool(*sample(0, points=80, count=300)), 0.01)
    _, fast, slow = result.posterior.kernel.theta
    assert np.sqrt(result.noise) == pytest.approx(0.2, rel=0.15)
    assert slow - fast > 1


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(-1e6, 1e6)), min_size=1, max_size=12))
def test_any_readings_give_a_bounded_fit(rows):
    u, y = np.array(rows).T
    x = np.column_stack([u, u])
    result = fit(KERNEL, SufficientStatistics.pool(x, y), 0.01, spread=1.0)
    assert np.abs(fitted_theta(result) - CENTRE).max() <= 5 + 1e-9
    assert np.isfinite(result.posterior.predict(x)).all()
