"""Who is active in a snapshot, in which order, and where a cell's block of PRBs starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import kernel
from netsim.uplink.snapshots.physics import Float32s, Ints


@dataclass(frozen=True)
class Snapshots:
    """Random draws that no setting changes, so that all settings and controllers can meet the same ones."""

    active: Ints
    """UEs by (snapshot, cell, grant), in the order of their PRBs; -1 where a cell has fewer UEs than grants."""
    offsets: Float32s
    """By (snapshot, cell), from [0, 1): how far up its unused PRBs a cell's block starts."""
    counts: Ints
    """Active UEs by cell."""


def draw(members: Ints, sizes: Ints, load: int | Ints, count: int, rng: np.random.Generator) -> Snapshots:
    """Pick `load` distinct UEs in each cell, `count` times. `members` lists UEs cell by cell, `sizes` how many each."""
    counts, load = np.minimum(sizes, load, dtype=np.int32), max(int(np.max(load)), 1)
    uniforms = rng.random((count, len(sizes), load + 1), np.float32)
    active = np.full((count, len(sizes), load), -1, np.int32)
    _pick(members, sizes, uniforms, members.copy(), np.empty(load, np.intp), active)
    if counts.min() < load:
        active[:, np.arange(load) >= counts[:, None]] = -1
    return Snapshots(active, np.ascontiguousarray(uniforms[..., load]), counts)


@kernel
def _pick(members: Ints, sizes: Ints, uniforms: NDArray, pool: Ints, taken: NDArray, active: Ints) -> None:
    """The first steps of a Fisher-Yates shuffle, undone after each snapshot so that batching changes no draw."""
    count, cells, load = active.shape
    for snapshot in range(count):
        first = 0
        for cell in range(cells):
            picks = min(load, sizes[cell])
            for i in range(picks):
                taken[i] = first + i + int(np.float64(uniforms[snapshot, cell, i]) * (sizes[cell] - i))
                active[snapshot, cell, i] = pool[taken[i]]
                pool[taken[i]] = pool[first + i]
            for i in range(picks):
                pool[taken[i]] = members[taken[i]]
            first += sizes[cell]
