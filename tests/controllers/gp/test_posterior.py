import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from controllers.gp import RBF, Matern, SufficientStatistics, condition, condition_low_rank
from controllers.gp.fitting import MAX_POINTS, fit

rng = np.random.default_rng(1)
X = rng.uniform(size=(20, 2))[rng.integers(20, size=30)]
Y, NOISE, POINTS = rng.normal(size=30), rng.uniform(1e-4, 0.1, 30), rng.uniform(size=(912, 2))


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, 3.2, np.inf])
def test_posterior_matches_scikit_learn(nu):
    theirs = GaussianProcessRegressor(2.0 * sk.Matern((0.3, 0.6), nu=nu), alpha=NOISE, optimizer=None).fit(X, Y)
    ours = condition(2.0 * Matern((0.3, 0.6), nu), X, Y, NOISE)
    np.testing.assert_allclose(ours.predict(POINTS), theirs.predict(POINTS, return_std=True), rtol=0, atol=1e-8)
    covariance = theirs.predict(POINTS[:9], return_cov=True)[1]
    np.testing.assert_allclose(ours.covariance(POINTS[:4], POINTS[:9]), covariance[:4], rtol=0, atol=1e-8)


def test_pooling_repeats_leaves_the_posterior_unchanged():
    kernel, unknown = Matern((0.3, 0.6)), np.arange(30) % 3 > 0
    pooled = SufficientStatistics.pool(X, Y, np.where(unknown, np.nan, NOISE))
    assert len(pooled.y) < 30
    np.testing.assert_allclose(
        condition(kernel, pooled.x, pooled.y, pooled.noise(0.05)).predict(POINTS),
        condition(kernel, X, Y, np.where(unknown, 0.05, NOISE)).predict(POINTS),
        atol=1e-9,
    )


def test_noise_free_repeats_are_interpolated():
    mean, sd = condition(RBF((1.0,)), np.zeros((3, 1)), np.full(3, 2.0), 0.0).predict(np.zeros((1, 1)))
    assert (mean[0], sd[0]) == pytest.approx((2, 0), abs=1e-3)


def test_a_posterior_is_immutable():
    x = X.copy()
    posterior = condition(RBF((1.0, 1.0)), x, Y, NOISE)
    before = posterior.predict(POINTS)
    x[:] = 0
    np.testing.assert_array_equal(posterior.predict(POINTS), before)
    with pytest.raises(ValueError, match="read-only"):
        posterior.weights[0] = 0


@pytest.mark.parametrize(
    ("y", "noise", "cause"), [(Y[1:], 1, "shapes"), (Y * np.nan, 1, "finite"), (Y, -1, "negative")]
)
def test_bad_readings_are_refused(y, noise, cause):
    with pytest.raises(ValueError, match=cause):
        condition(RBF((1.0, 1.0)), X, y, noise)


def test_too_many_distinct_points_are_refused():
    with pytest.raises(ValueError, match="distinct points"):
        fit(
            RBF((1.0,)), SufficientStatistics.pool(np.arange(MAX_POINTS + 1.0)[:, None], np.zeros(MAX_POINTS + 1)), 0.01
        )


def test_full_rank_is_exact():
    kernel = Matern((0.3, 0.6))
    reduced = condition_low_rank(kernel, X, Y, NOISE, np.unique(X, axis=0))
    np.testing.assert_allclose(reduced.predict(POINTS), condition(kernel, X, Y, NOISE).predict(POINTS), atol=1e-5)


def test_low_rank_matches_the_dense_formula():
    kernel, anchors = sk.Matern((0.3, 0.6), nu=2.5), POINTS[:6]

    def projected(a, b):
        return kernel(a, anchors) @ np.linalg.solve(kernel(anchors), kernel(anchors, b))

    gram, cross = projected(X, X), projected(X, POINTS)
    gain = np.linalg.solve(gram + np.diag(1 - gram.diagonal() + NOISE), cross)
    expected = Y @ gain, np.sqrt(1 - (cross * gain).sum(axis=0))
    found = condition_low_rank(Matern((0.3, 0.6)), X, Y, NOISE, anchors).predict(POINTS)
    np.testing.assert_allclose(found, expected, atol=1e-6)
