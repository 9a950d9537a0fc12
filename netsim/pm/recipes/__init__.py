"""Recipes: what a study reads from each day's counter files, proposed from the counters' names."""

from netsim.pm.recipes.candidates import offers
from netsim.pm.recipes.filling import filled
from netsim.pm.recipes.proposal import describe, propose, with_histograms
from netsim.pm.recipes.reading import Figures, figures
from netsim.pm.recipes.recipe import Recipe

__all__ = ["Figures", "Recipe", "describe", "figures", "filled", "offers", "propose", "with_histograms"]
