"""The Bayesian optimisation of Maggi, Valcarce and Hoydis, static and dynamic."""

from controllers.bo.optimiser import BayesianOptimiser, DynamicOptimiser

__all__ = ["BayesianOptimiser", "DynamicOptimiser"]
