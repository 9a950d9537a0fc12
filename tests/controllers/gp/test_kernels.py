import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import kernels as sk

from controllers.gp import RBF, Constant, Matern, Periodic

A, B = np.random.default_rng(0).uniform(size=(2, 9, 2))
LENGTHS = (0.4, 1.3)
NUS = [0.3, 0.5, 1.0, 1.5, 2.5, 3.7, 20.0, np.inf]
PAIRS = [
    *[(Matern(LENGTHS, nu), sk.Matern(LENGTHS, nu=nu)) for nu in NUS],
    (RBF(LENGTHS), sk.RBF(LENGTHS)),
    (Constant(0.7) + 2 * Matern(LENGTHS), sk.ConstantKernel(0.7) + 2 * sk.Matern(LENGTHS, nu=2.5)),
    (RBF(LENGTHS) * Matern((2.0, 0.2), 0.5) * 3.0, sk.RBF(LENGTHS) * sk.Matern((2.0, 0.2), nu=0.5) * 3.0),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_values_match_scikit_learn(ours, theirs):
    np.testing.assert_allclose(ours(A, B), theirs(A, B), atol=1e-12)
    np.testing.assert_allclose(ours.diagonal(A), theirs.diag(A))
    np.testing.assert_allclose(np.diag(ours(A, A)), theirs.diag(A))
    np.testing.assert_allclose(ours.theta, theirs.theta)


@pytest.mark.parametrize("kernel", [ours for ours, _ in PAIRS])
def test_slopes_match_finite_differences_with_a_repeated_point(kernel):
    x, theta = np.vstack([A, A[:1]]), kernel.theta + 0.2
    gram, slopes = kernel.gram(x)(theta)
    np.testing.assert_allclose(gram, kernel.with_theta(theta)(x, x), atol=1e-12)
    for slope, step in zip(slopes, 1e-5 * np.eye(len(theta)), strict=True):
        difference = kernel.with_theta(theta + step)(x, x) - kernel.with_theta(theta - step)(x, x)
        np.testing.assert_allclose(slope, difference / 2e-5, atol=1e-7)


def test_kernels_on_separate_columns_multiply_to_the_joint_one():
    split = RBF((0.4,), columns=(0,)) * RBF((1.3,), columns=(1,))
    np.testing.assert_allclose(split(A, B), sk.RBF(LENGTHS)(A, B))
    np.testing.assert_allclose(split.gram(A)(split.theta)[1], sk.RBF(LENGTHS)(A, eval_gradient=True)[1].T)


@given(nu=st.floats(0.05, 50), exponent=st.floats(-12, 12))
def test_any_matern_is_a_correlation_matrix(nu, exponent):
    gram = Matern((10**exponent,) * 2, nu)(A, A)
    assert gram.max() == pytest.approx(1)
    assert np.linalg.eigvalsh(gram).min() > -1e-9


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Matern((1.0,), 0), "nu"),
        (lambda: Matern((1.0,), 500), "nu"),
        (lambda: RBF((0.0,)), "length scales"),
        (lambda: Constant(-1), "variance"),
        (lambda: RBF((1.0,))(A, B), "2 coordinates"),
    ],
)
def test_bad_kernels_are_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


@pytest.mark.parametrize("cycle", [1, 2, 7.5])
def test_the_periodic_kernel_and_its_slope_match_scikit_learn(cycle):
    times = np.arange(12.0)[:, None]
    gram, slopes = sk.ExpSineSquared(0.8, cycle, periodicity_bounds="fixed")(times, eval_gradient=True)
    ours = Periodic((0.8,), cycle)
    np.testing.assert_allclose(ours(times, times[:5]), gram[:, :5], atol=1e-12)
    np.testing.assert_allclose(ours.gram(times)(ours.theta)[1][0], slopes[..., 0], atol=1e-12)
