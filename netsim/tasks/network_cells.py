"""A simulated network's cells, as a controller's task lists them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, overload

from controllers import Cell
from netsim.engine.clusters import Clusters
from netsim.radio import Network

NEIGHBOURS = 8


class NetworkCells(Sequence[Cell]):
    """They are worked out when first read, since most controllers never look."""

    def __init__(self, network: Callable[[], Network], clusters: int | str | list[int]) -> None:
        """`clusters` is the rule of `control.clusters`."""
        self._network, self._rule = network, clusters

    @cached_property
    def _cells(self) -> tuple[Cell, ...]:
        from netsim.radio.neighbours import strongest_neighbours  # here, so that other runs do not load scipy.sparse

        network = self._network()
        clusters = Clusters.of(self._rule, network)
        parameters = [clusters.parameters[cluster] for cluster in clusters.of_cell]
        return tuple(map(Cell, network.cell_names, parameters, strongest_neighbours(network, NEIGHBOURS)))

    def __len__(self) -> int:
        return len(self._network().cells)

    @overload
    def __getitem__(self, place: int) -> Cell: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Cell]: ...
    def __getitem__(self, place: int | slice) -> Cell | Sequence[Cell]:
        return self._cells[place]

    def __reduce__(self) -> tuple[Any, ...]:
        """A controller that pickles its task takes the cells along, and not the network."""
        return tuple, (self._cells,)
