"""Each UE's sums of samples, which simulated cells report under `objective.per = "ue"`."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from netsim.common.fairness import fair_mean

UE_SUMS = "ue_sums"
"""A counter whose entries are tables, with a row for each UE that the cell served: its number, its count of samples,
and the sums of their bitrates and of their SINRs. UEs go by number, so one that changes its cell stays one UE."""


def ue_sums(cell: NDArray, ue: NDArray, values: NDArray, cells: int) -> NDArray[np.object_]:
    """The counter, from each sample's cell and UE, and its bitrate and SINR in the two rows of `values`."""
    ues = int(ue.max(initial=0)) + 1
    pairs, place = np.unique(cell.astype(np.int64) * ues + ue, return_inverse=True)
    rows = np.column_stack([pairs % ues, np.bincount(place), *(np.bincount(place, each) for each in values)])
    return np.fromiter(np.split(rows, np.searchsorted(pairs // ues, np.arange(1, cells))), object, cells)


def fair_means_of_ues(counter: NDArray[np.object_], fairness: float) -> NDArray:
    """The fair means of the UEs' mean bitrates and mean SINRs. Each UE that has a sample counts once."""
    ue, *columns = np.vstack([np.empty((0, 4)), *counter]).T
    if not len(ue):
        return np.full(2, np.nan)
    place = np.unique(ue, return_inverse=True)[1]
    samples, *sums = (np.bincount(place, column) for column in columns)
    return fair_mean(np.array(sums) / samples, fairness, axis=1)
