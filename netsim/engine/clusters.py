"""Which cells share a setting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.cells.offsets import with_offsets
from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.radio.network import own_settings
from netsim.scenario.settings import GRID, cluster_parameters


@dataclass(frozen=True, eq=False)
class Clusters:
    """Groups of cells with one alpha and one P0 each. They turn a controller's setting into the cells' settings."""

    cell_names: tuple[str, ...]
    of_cell: NDArray[np.intp]
    """Each cell's cluster. They count from 0, and none is empty."""
    own_settings: CellSettings | None = None
    """A table whose offsets the cells keep."""

    @classmethod
    def of(cls, rule: int | str | list[int], network: Network) -> Clusters:
        """A network's clusters under `control.clusters`."""
        return cls(network.cell_names, _cluster_of_cells(rule, network), own_settings(network))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        """The number of cells in each."""
        return np.bincount(self.of_cell)

    @cached_property
    def parameters(self) -> list[tuple[str, ...]]:
        """What the controller calls each cluster's alpha and P0."""
        return cluster_parameters(len(self))

    def pairs(self, setting: Mapping[str, float]) -> Array:
        """A row of (alpha, P0) for each cluster. Plain alpha and p0_dbm stand for the clusters that are not named."""
        rows = (zip(names, GRID.names, strict=True) for names in self.parameters)
        return np.array([[setting[own if own in setting else plain] for own, plain in row] for row in rows], float)

    def cell_settings(self, setting: Mapping[str, float]) -> CellSettings:
        alpha, p0_dbm = self.pairs(setting)[self.of_cell].T
        return with_offsets(CellSettings(self.cell_names, alpha, p0_dbm), self.own_settings)


def _cluster_of_cells(rule: int | str | list[int], network: Network) -> NDArray[np.intp]:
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
