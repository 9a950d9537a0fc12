"""Gaussian processes: kernels, posteriors, hyperparameter fitting and acquisitions.

The symbols used throughout, with their shapes:

    n          the number of observations
    m          the number of points to predict at
    d          the number of coordinates of a point
    p          the number of hyperparameters
    x          (n, d)     the observed points
    y          (n,)       the readings there, less the prior mean
    noise      (n,)       each reading's noise variance
    theta      (p,)       the logarithms of the hyperparameters
    gram       (n, n)     the kernel between all observed points, k(x, x)
    slopes     (p, n, n)  d gram / d theta
    C          (n, n)     gram + diag(noise), the readings' covariance
    factor     (n, n)     the lower Cholesky factor of C
    weights    (n,)       C⁻¹ y
    cross      (n, m)     the kernel between observed and predicted points
    mean, sd   (m,)       the posterior of the function itself, without noise

"GPML" is Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006.
"""

from controllers.gp.acquisition import log_expected_improvement, log_knowledge_gradient
from controllers.gp.fitting import Fit, fit
from controllers.gp.kernels import RBF, Constant, Kernel, Matern, Periodic
from controllers.gp.posterior import Posterior, condition, condition_low_rank
from controllers.gp.statistics import SufficientStatistics

__all__ = [
    "RBF",
    "Constant",
    "Fit",
    "Kernel",
    "Matern",
    "Periodic",
    "Posterior",
    "SufficientStatistics",
    "condition",
    "condition_low_rank",
    "fit",
    "log_expected_improvement",
    "log_knowledge_gradient",
]
