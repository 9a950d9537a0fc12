"""The links of a large network: each UE's strongest, the loudest of the rest, and a mean field for all others.

Links are chosen by gain and not by distance: a line of sight from a kilometre away outweighs most of the cells next
door. Power control makes every UE's strongest links matter alike. At full power it is the gain itself that counts,
and a UE in the street reaches a thousand times further than one indoors, so the loud links go to whoever has them.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.radio.limits import MAX_TABLE_BYTES
from netsim.radio.links import Sightlines, beam_factors, best_beam_gain, link_factors, rays_of
from netsim.radio.network import FarField, Floats, Gains, Ints, Reals
from netsim.scenario.schema import Antenna

SAMPLED_UES = 2048
"""UEs come in random order, so the first few tell how the weak links spread over each cell's beams."""
PROBED_CELLS = 64
PROBED_UES_A_CELL = 32
KEPT, LOUD = 0, 1
_BYTES_A_LINK = 16
_LINKS_AT_ONCE = 2**15


class SparseGains(Gains):
    """Gains held as `rays_of` makes them: three numbers a link, whatever the beams. `add` fills them block by block."""

    def __init__(self, antenna: Antenna, ues: int, cells: int, kept: int) -> None:
        self.antenna, self.beam_rows = antenna, antenna.beam_rows
        self._loud = max(min(kept, cells - kept, MAX_TABLE_BYTES // (_BYTES_A_LINK * ues) - kept), 0)
        self._varying = [0, *([1] if antenna.rows > 1 else []), *([2] if antenna.columns > 1 else [])]
        self.rays = np.zeros((3, ues * (kept + self._loud)), np.float32)
        """All kept links, then all loud ones. A cosine that no beam depends on is not written, and takes no memory."""
        self.ray_cell = np.zeros(self.rays.shape[1], np.int32)
        self.spans = np.empty((2, ues, 2), np.int64)
        """By (KEPT or LOUD, UE): the first of those links in `rays`, and the one after the last."""
        self.spans[KEPT] = kept * (np.arange(ues)[:, None] + [0, 1])
        self.cell = self.ray_cell[: ues * kept].reshape(ues, kept)
        self.left_out = np.zeros((2, ues))
        """Each UE's sum of the gains beyond its kept links, and of those beyond its loud ones too."""
        self.probed_cells = np.unique(np.linspace(0, cells - 1, PROBED_CELLS).round().astype(np.intp))
        self.probes = np.zeros((3, min(ues, PROBED_UES_A_CELL * cells), len(self.probed_cells)), np.float32)
        """All links between the first UEs and a few cells, against which the mean field can be checked."""

    def __repr__(self) -> str:
        return f"SparseGains({len(self.cell)} UEs, {self.cell.shape[1]} links each)"

    @property
    def beam_columns(self) -> int:
        return self.antenna.beam_columns

    @cached_property
    def factors(self) -> NDArray[np.float32]:  # type: ignore[override]
        """Made when first asked for, since they take more memory than all the rest."""
        factors = np.empty((*self.cell.shape, self.beam_rows + self.beam_columns), np.float32)
        size = 1 + _LINKS_AT_ONCE // self.cell.shape[1]
        for start in range(0, len(factors), size):
            factors[start : start + size] = self.factors_at(slice(start, start + size))
        return factors

    def factors_at(self, *index: Any) -> Reals:
        kept = self.rays[:, : self.cell.size].reshape(3, *self.cell.shape)
        return np.moveaxis(beam_factors(self.antenna, kept[(slice(None), *index)]), 0, -1)

    def loud_links(self, beam_use: Floats) -> tuple[NDArray[np.int64], Ints, NDArray[np.float32]]:
        """Their spans, cells and gains, where each cell's rows and columns of beams are weighted by `beam_use`."""
        rays, cell = self.rays[:, self.cell.size :], self.ray_cell[self.cell.size :]
        gain = np.empty(len(cell), np.float32)
        for start in range(0, len(cell), _LINKS_AT_ONCE):
            part = slice(start, start + _LINKS_AT_ONCE)
            weighted = beam_factors(self.antenna, rays[:, part]) * beam_use[cell[part]].T
            gain[part] = weighted[: self.beam_rows].sum(axis=0) * weighted[self.beam_rows :].sum(axis=0)
        return self.spans[LOUD] - self.cell.size, cell, gain

    def add(self, first_ue: int, lines: Sightlines) -> tuple[Ints, Floats | None]:
        """Take in a block of UEs, and give the link on which each has its strongest beam.

        For the `SAMPLED_UES`, give also the sum by (cell, beam) of the links that are not kept.
        """
        gain, kept = np.ascontiguousarray(lines.gain.T), self.cell.shape[1]
        block, ue = slice(first_ue, first_ue + len(gain)), np.arange(len(gain))[:, None]
        if first_ue < self.probes.shape[1]:
            probes = self.probes[:, block]
            probes[:] = rays_of(self.antenna, lines.picked(self.probed_cells, ue[: probes.shape[1]]))
        cell = np.sort(np.argpartition(gain, -kept)[:, -kept:].astype(np.int32))
        rays = rays_of(self.antenna, lines.picked(cell, ue))
        self._store(first_ue * kept, cell, rays)
        gain.put(ue * gain.shape[1] + cell, 0)
        self.left_out[KEPT, block] = gain.sum(axis=1)
        heard = None
        if first_ue < SAMPLED_UES:
            lines.gain[:] = gain.T
            rows, columns = np.split(link_factors(self.antenna, lines).transpose(1, 0, 2), [self.beam_rows], axis=1)
            heard = (rows @ columns.transpose(0, 2, 1)).reshape(len(rows), -1).astype(float)
        self._add_loud(block, gain, lines)
        return _strongest_link(self.antenna, rays), heard

    def finish(self, heard: Floats, sampled_ues: int) -> None:
        """`heard` is the sum of what `add` gave for the first `sampled_ues`."""
        self.far = FarField(self.left_out[KEPT], heard / self.left_out[KEPT, :sampled_ues].sum())

    def _add_loud(self, block: slice, gain: Reals, lines: Sightlines) -> None:
        """The block's UEs pool their room for loud links. `gain[ue, cell]` is 0 on the kept ones, and is used up."""
        (ues, cells), first = gain.shape, self.cell.size + block.start * self._loud
        place = gain.size - ues * self._loud - 1
        flat = np.flatnonzero(gain > np.partition(gain, place, axis=None)[place])
        ue = flat // cells
        cell = flat - ue * cells
        self._store(first, cell, rays_of(self.antenna, lines.picked(cell, ue)))
        ends = first + flat.searchsorted(cells * np.arange(ues + 1))
        self.spans[LOUD, block] = np.column_stack([ends[:-1], ends[1:]])
        gain.put(flat, 0)
        self.left_out[LOUD, block] = gain.sum(axis=1)

    def _store(self, first: int, cell: NDArray[np.integer], rays: Reals) -> None:
        self.ray_cell[first : first + cell.size] = cell.ravel()
        for part in self._varying:
            self.rays[part, first : first + cell.size] = rays[part].ravel()


def _strongest_link(antenna: Antenna, rays: Reals) -> Ints:
    """Of `rays[:, ue, link]`. Only a link whose peak could beat the beam of the greatest gain is worked out."""
    gain = rays[0]
    to_beat = best_beam_gain(antenna, beam_factors(antenna, rays[:, np.arange(len(gain)), gain.argmax(axis=1)]))
    rivals = np.flatnonzero(gain >= to_beat[:, None] * (0.99 / (antenna.rows * antenna.columns)))
    best = np.zeros_like(gain)
    best.put(rivals, best_beam_gain(antenna, beam_factors(antenna, rays.reshape(3, -1).take(rivals, axis=1))))
    return np.asarray(best.argmax(axis=1), np.int32)
