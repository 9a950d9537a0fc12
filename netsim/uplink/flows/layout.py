"""Points and their links, and the order in which the kernel reads them. Each cell is padded to whole lanes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.common.limits import check_table_size
from netsim.uplink.simd.lanes import WIDTH

_WEAK_SHARE = 0.05
_TINY = 1e-300
_FLOAT32_TOLERANCE = 1e-5  # the finest that its rounding allows
GAIN_UNIT = 2.0**-50
"""Of the gains in a `Layout`, so that the weakest powers fit a float32."""
_PADDING_LOSS_DB = 100.0  # any will do, since such a point has no traffic


class Layout(NamedTuple):
    place: NDArray
    """Where each of the caller's points is in the arrays by point."""
    loss_db: NDArray
    own_gain: NDArray
    far_weight: NDArray
    far_share: NDArray
    point_starts: NDArray
    pair_starts: NDArray
    pair_victim: NDArray
    pair_slot: NDArray
    """Where a pair is in the arrays of moments, which are sorted by victim. Padding goes to a slot past the last."""
    heard_starts: NDArray
    gain_starts: NDArray
    amplitudes: NDArray
    """The roots of the gains, by serving cell, group of `WIDTH` pairs, point, and pair in the group."""


@dataclass(frozen=True, eq=False)
class FlowLinks:
    """Points and who hears them. Keep one for many evaluations, since the first sorts its links."""

    cell: NDArray
    """Each point's serving cell."""
    loss_db: NDArray
    """Its coupling loss to that cell."""
    starts: NDArray
    """Point i's links to other cells are `starts[i]:starts[i + 1]` of `heard_by` and of the linear `gain`."""
    heard_by: NDArray
    gain: NDArray
    cells: int
    far_weight: NDArray | float = 0.0
    """Links that are not listed form a mean field: a point's gain to a cell is its weight times the cell's share."""
    far_share: NDArray | float = 0.0
    _layouts: dict[type, Layout] = field(default_factory=dict, init=False, repr=False)

    def layout(self, tolerance: float) -> Layout:
        """In the fastest precision that reaches `tolerance`."""
        real = np.float32 if tolerance >= _FLOAT32_TOLERANCE else np.float64
        if real not in self._layouts:
            self._layouts[real] = _lay_out(self, real)
        return self._layouts[real]

    def pruned(self, weak_share: float = _WEAK_SHARE) -> FlowLinks:
        """With each cell's weakest neighbours in a mean field, as far as they sum to `weak_share` of what a cell hears.

        Links are compared as if all points had the same traffic and made up for half of their loss in dB. Neighbours
        are kept in sixteens, since fewer take as long. Links that have a mean field already stay as they are.
        """
        if np.any(self.far_share):
            return self
        point, power = np.repeat(np.arange(len(self.cell)), np.diff(self.starts)), 10 ** (self.loss_db / 20)
        pairs, pair = np.unique(self.cell[point].astype(np.int64) * self.cells + self.heard_by, return_inverse=True)
        (source, victim), received = np.divmod(pairs, self.cells), power[point] * self.gain
        share = np.bincount(pair, received) / np.maximum(np.bincount(self.heard_by, received), _TINY)[victim]
        order, first = np.lexsort((-share, source)), np.searchsorted(source, np.arange(self.cells + 1))
        rank, tail = np.arange(len(pairs)) - first[source], np.append(share[order][::-1].cumsum()[::-1], 0)
        weak = np.empty(len(pairs), bool)
        weak[order] = (rank >= WIDTH) & (
            tail[first[source] + rank // WIDTH * WIDTH] - tail[first[source + 1]] <= weak_share
        )
        far, kept = weak[pair], ~weak[pair]
        far_mw = np.bincount(self.heard_by[far], received[far], self.cells)
        starts = np.append(0, np.bincount(point[kept], minlength=len(self.cell)).cumsum())
        field = np.bincount(point[far], self.gain[far], len(self.cell)), far_mw / max(far_mw.sum(), _TINY)
        return FlowLinks(self.cell, self.loss_db, starts, self.heard_by[kept], self.gain[kept], self.cells, *field)


def _lay_out(links: FlowLinks, real: type) -> Layout:
    """With numbers of the type `real`."""
    cell, cells = np.asarray(links.cell, np.int64), links.cells
    point = np.repeat(np.arange(len(cell)), np.diff(links.starts))
    pairs, pair = np.unique(cell[point] * cells + links.heard_by, return_inverse=True)
    source, victim = np.divmod(pairs.astype(np.int64), cells)
    (point_starts, place), (pair_starts, pair_place) = _padded(cell, cells), _padded(source, cells)
    heard_starts, slot = _padded(victim, cells)
    points = np.diff(point_starts)
    gain_starts = np.append(0, np.cumsum(points * np.diff(pair_starts)))
    check_table_size("the flow model's links", int(gain_starts[-1]) // cells, cells, 8)
    group, lane = np.divmod(pair_place - pair_starts[source], WIDTH)
    first = gain_starts[source] + (group * points[source] - point_starts[source]) * WIDTH + lane
    gains = np.bincount(first[pair] + place[point] * WIDTH, links.gain, gain_starts[-1]) / GAIN_UNIT
    loss_db = _scattered(np.asarray(links.loss_db, float), place, point_starts[-1], _PADDING_LOSS_DB)
    far_weight = _scattered(np.full(len(cell), links.far_weight, float), place, point_starts[-1], 0)
    far_unit = far_weight.max(initial=0) or 1.0  # so that a float32 holds the weighted powers
    return Layout(
        place.astype(np.uint32),
        _aligned(loss_db, real),
        _aligned(10 ** (-loss_db / 10), real),
        _aligned(far_weight / far_unit, real),
        far_unit * np.full(cells, links.far_share, float),
        point_starts,
        pair_starts,
        _scattered(victim.astype(np.uint32), pair_place, pair_starts[-1], 0),
        _scattered(slot.astype(np.uint32), pair_place, pair_starts[-1], heard_starts[-1]),
        heard_starts,
        gain_starts,
        _aligned(np.sqrt(gains), real),
    )


def _padded(cell: NDArray, cells: int) -> tuple[NDArray, NDArray]:
    """Where each cell's items start and where each item is, once they are sorted by cell and padded."""
    counts = np.bincount(cell, minlength=cells)
    starts, place = np.append(0, np.cumsum(-(-counts // WIDTH) * WIDTH)), np.empty(len(cell), np.int64)
    place[np.argsort(cell, kind="stable")] = np.arange(len(cell))
    return starts, place + (starts[:-1] - (counts.cumsum() - counts))[cell]


def _scattered(values: NDArray, places: NDArray, size: int, padding: float) -> NDArray:
    whole = np.full(size, padding, values.dtype)
    whole[places] = values
    return whole


def _aligned(values: NDArray, real: type) -> NDArray:
    """A copy that starts on a cache line."""
    spare: NDArray = np.empty(len(values) + WIDTH, real)
    copy = spare[-spare.ctypes.data % 64 // spare.itemsize :][: len(values)]
    copy[:] = values
    return copy
