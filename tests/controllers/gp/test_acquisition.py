import numpy as np
import pytest
from scipy.integrate import quad

from controllers.gp import log_expected_improvement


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
