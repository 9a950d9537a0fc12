"""The users' true rates under any table of settings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.engine.traffic import demand_cycle
from netsim.truth.values import Truth


class TrueRates(NamedTuple):
    """Over all samples: a file, or a UE in a snapshot."""

    mean_bps: float
    """The objective's fair mean."""
    p5_bps: float
    cell_bps: Array
    """Each cell's fair mean; NaN where it has no sample."""


def true_rates(truth: Truth, settings: CellSettings) -> TrueRates:
    """Over the traffic's cycle, on the draws of the sweep."""
    parts = [
        np.broadcast_arrays(batch.values()[0], batch.columns()["cell"], times)
        for demand, times in demand_cycle(truth.scenario, truth.model.network).items()
        for batch in truth.evaluator.batches(settings, demand, truth.snapshots)
    ]
    rates_bps, cell, weights = (np.concatenate(column).astype(float) for column in zip(*parts, strict=True))
    if not len(rates_bps):
        raise InputError(f"no file ends in {truth.scenario.name}; raise objective.scoring_snapshots")
    fairness, order = truth.scenario.objective.fairness, rates_bps.argsort()
    p5_bps = rates_bps[order[weights[order].cumsum().searchsorted(0.05 * weights.sum())]]
    cell_bps = np.full(len(settings), np.nan)
    for each in np.unique(cell).astype(int).tolist():
        rows = cell == each
        cell_bps[each] = fair_mean(rates_bps[rows], fairness, weights[rows])
    return TrueRates(float(fair_mean(rates_bps, fairness, weights)), float(p5_bps), cell_bps)
