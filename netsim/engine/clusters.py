"""Which cells share a setting."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.radio import Network


def cluster_of_cells(rule: int | str | list[int], network: Network) -> NDArray[np.intp]:
    """Each cell's cluster under `control.clusters`. They count from 0, and none is empty."""
    cells = len(network.cells)
    if rule == "site":
        return np.unique(network.cells.site, return_inverse=True)[1]
    if isinstance(rule, str):
        return np.arange(cells)
    if isinstance(rule, int):
        if rule > cells:
            raise InputError(f"control.clusters = {rule}: allowed is 1 to the number of cells ({cells})")
        return _by_coupling_loss(rule, network)
    if len(rule) != cells:
        raise InputError(f"control.clusters lists {len(rule)} cells, but the network has {cells}")
    return np.array(rule, np.intp)


def _by_coupling_loss(count: int, network: Network) -> NDArray[np.intp]:
    """Equal parts of the cells, in rising order of their UEs' mean loss in dB. Cells without UEs come first."""
    cells = len(network.cells)
    mean_db = np.bincount(network.serving_cell, network.coupling_loss_db, cells) / np.maximum(network.ues_per_cell, 1)
    return mean_db.argsort(kind="stable").argsort() * count // cells
