"""Side counters, pooled over rows as the simulator pools its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from controllers.space import Array
from netsim.cells import histograms
from netsim.pm.recipes.recipe import Recipe, percentile_of
from netsim.pm.terms.edges import edges_of, known_edges
from netsim.scenario.signals import SIGNALS

if TYPE_CHECKING:
    from netsim.pm.rows import Frame

_SHRUNK_DB = 4.0
"""A grant that was cut to the whole PRBs that its UE can afford leaves at most 3 dB of headroom."""


def signals(recipe: Recipe, frame: Frame) -> tuple[dict[str, float], list[str]]:
    """The signals that the rows hold, and notes on those that they hold in a form that is of no use."""
    found, notes = {}, []
    for name, text in recipe.signals.items():
        counter = percentile_of(text)[1]
        if counter not in frame.values:
            continue
        number = pooled(name, text, recipe, frame)
        low, high = SIGNALS.get(name, (-np.inf, np.inf))
        if number is None:
            notes.append(f"Left out the signal {name}: the edges of {counter} are not known.")
        elif low <= number <= high:
            found[name] = number
        elif not np.isnan(number):
            notes.append(f"Left out the signal {name}: {text} gives {number:.4g}, outside {low:g} to {high:g}.")
    return found, notes


def pooled(name: str, text: str, recipe: Recipe, frame: Frame) -> float | None:
    """One figure of all rows: NaN where they have only gaps, and None for a histogram without edges."""
    percent, counter = percentile_of(text)
    values = frame.values[counter]
    is_histogram = values.ndim == 2
    if is_histogram:
        if not (edges := edges_in(recipe, frame, counter)):
            return None
        values, weights, _ = histograms.samples(values, edges)
    else:
        values, weights = _counted(values, _weights(name, recipe, frame))
    if not len(values):
        return np.nan
    if percent is not None:
        return float(np.percentile(values, percent, weights=weights, method="inverted_cdf"))
    if name == "power_limited_share" and is_histogram:
        return _short_share(values, weights / weights.sum())
    if name == "interference_dbm":
        return float(values.max() + 10 * np.log10(np.average(10 ** ((values - values.max()) / 10), weights=weights)))
    return float(np.average(values, weights=weights))


def edges_in(recipe: Recipe, frame: Frame, counter: str) -> histograms.Edges | None:
    """The recipe's own edges are those of its rates, or of the one histogram that it reads."""
    bins = frame.values[counter].shape[1]
    rates = recipe.kpi if frame.values[recipe.kpi].ndim == 2 else recipe.histogram or counter
    if counter == rates and len(recipe.edges) == bins - 1:
        return edges_of(counter, bins, given=recipe.edges)
    return known_edges(counter, bins, frame.vendor)


def per_row(text: str | None, frame: Frame) -> Array | None:
    """An expression's value in each row, if the files hold it and it is no histogram."""
    values = frame.values.get(text or "")
    return values if values is not None and values.ndim == 1 else None


def _short_share(headroom_db: Array, shares: Array) -> float:
    """Headroom under 0 dB, and the pile just above it where a scheduler cuts the grants of UEs short of power."""
    below, pile, beside = np.histogram(headroom_db, [-np.inf, 0, _SHRUNK_DB, 2 * _SHRUNK_DB], weights=shares)[0]
    return float(min(below + max(pile - beside, 0), 1))


def _weights(name: str, recipe: Recipe, frame: Frame) -> Array | None:
    busy = [recipe.signals.get("prb_use"), recipe.signals.get("active_ues")]
    texts = {
        "interference_dbm": busy,
        "sinr_db": [recipe.transmissions, *busy[::-1]],
        "power_limited_share": [recipe.transmissions, *busy[::-1]],
    }.get(name, [])
    return next((weights for text in texts if (weights := per_row(text, frame)) is not None), None)


def _counted(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """Without a weight for any row that has a value, all count alike."""
    kept = np.isfinite(values)
    if weights is None or not (weighed := kept & (weights > 0)).any():
        return values[kept], np.ones(kept.sum())
    return values[weighed], weights[weighed]
