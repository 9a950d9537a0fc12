"""Safe Bayesian optimisation from a library of other systems' surfaces."""

from controllers.safe.optimiser import SafeOptimiser
from controllers.safe.posterior import objective_values, surfaces_like

__all__ = ["SafeOptimiser", "objective_values", "surfaces_like"]
