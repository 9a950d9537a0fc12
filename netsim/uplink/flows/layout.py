"""Points and links in the order in which the kernel reads them. Each cell's share is padded to whole lanes."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.common.limits import check_table_size
from netsim.uplink.simd.lanes import WIDTH

if TYPE_CHECKING:
    from netsim.uplink.flows.solver import FlowLinks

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


def lay_out(links: FlowLinks, real: type) -> Layout:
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
