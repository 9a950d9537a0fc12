"""LAPACK called directly: at 30 observations, the argument checks of scipy.linalg cost more than the arithmetic."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

Array = NDArray[np.float64]

# Added to the diagonal in turn, as shares of its largest entry. The first adds nothing, so a sound matrix stays exact.
_JITTERS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)


def whitener(gram: Array, noise: Array) -> Array:
    """The inverse of `factor`: lower triangular, with C⁻¹ = whitenerᵀ whitener."""
    for jitter in _JITTERS:
        covariance = gram.copy()
        covariance.flat[:: len(gram) + 1] += noise + jitter * gram.max() if jitter else noise
        # The transpose of a symmetric matrix is the same matrix in LAPACK's own order, which saves a copy.
        factor, failed = dpotrf(covariance.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(dtrtri(factor, lower=True, overwrite_c=True)[0])
    raise ValueError("the covariance of the observations is not positive definite")
