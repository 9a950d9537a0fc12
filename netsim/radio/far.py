"""The links of a large network: each UE's strongest, the loudest of the rest, and a mean field for all others.

Links are chosen by gain and not by distance: a line of sight from a kilometre away outweighs most of the cells next
door. Power control makes every UE's strongest links matter alike. At full power it is the gain itself that counts,
and a UE in the street is heard much further than one indoors, so the loud links go to whoever has them.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.common.limits import MAX_TABLE_BYTES, check_table_size
from netsim.radio.links import beam_factors, best_ray_gain
from netsim.radio.network import FarField, Floats, Gains, Ints, Reals
from netsim.radio.packing import packed_cosine, packed_gain, unpacked
from netsim.scenario.schema import Antenna

SAMPLED_UES = 2048
"""UEs come in random order, so the first few tell how the weak links spread over each cell's beams."""
SAMPLED_UES_A_CELL = 2
PROBED_CELLS = 64
PROBED_UES_A_CELL = 32
MOST_PROBED_UES = 128_000
KEPT, LOUD, FAINT = 0, 1, 2
"""A UE's links in falling order of gain. The faint ones are not held."""
PACKED_LINK_BYTES = 8
_BYTES_A_LINK = 16
_PACKED_BYTES = 1_600_000_000  # which loud links may fill up, since a whole run needs almost as much again
_LINKS_AT_ONCE = 2**14
_STRIDE = 8
_FIRST = np.uint32(2**31)


def factored_link_bytes(antenna: Antenna) -> int:
    """What a link takes in `Gains.factors` and `Gains.cell`."""
    return 4 * (antenna.beam_rows + antenna.beam_columns + 1)


class SparseGains(Gains):
    """Gains held as `rays_of` makes them: three numbers a link, whatever the beams. `add` fills them block by block."""

    def __init__(self, antenna: Antenna, ues: int, cells: int, kept: int, *, vast: bool = False) -> None:
        """A `vast` network gets a finer mean field, which samples more UEs and tells faint links from loud ones.

        Its faint links add up to far more, and come from nearer the horizon than the loud, so other beams hear them.
        """
        self._vast, self._sampled_ues = vast, SAMPLED_UES_A_CELL * cells if vast else SAMPLED_UES
        self.antenna, self.beam_rows, self.kept = antenna, antenna.beam_rows, kept
        self.packed = ues * kept * factored_link_bytes(antenna) > MAX_TABLE_BYTES
        """Whether `rays` are held as in `packing`, which is only where `factors` would not fit."""
        most_links = _PACKED_BYTES // PACKED_LINK_BYTES if self.packed else MAX_TABLE_BYTES // _BYTES_A_LINK
        self._room = max(min(2 * kept, cells, most_links // ues), kept)
        self._varying = [0, *([1] if antenna.rows > 1 else []), *([2] if antenna.columns > 1 else [])]
        self.rays: NDArray[Any] = np.zeros((3, ues * self._room), np.int16 if self.packed else np.float32)
        """A cosine that no beam depends on is never written, and takes no memory."""
        self.ray_cell: NDArray[Any] = np.zeros(self.rays.shape[1], np.int16 if self.packed else np.int32)
        self.edges = np.empty((ues, 3), np.int64)
        """Where a UE's links of each kind begin in `rays`, or would begin."""
        self.left_out = np.empty((ues, 3), np.float32)
        """The sum of a UE's gains to all cells, from each of those edges on."""
        self.probed_cells = np.unique(np.linspace(0, cells - 1, PROBED_CELLS).round().astype(np.intp))
        probed_ues = min(ues, PROBED_UES_A_CELL * cells, MOST_PROBED_UES)
        self.probes = np.zeros((3, probed_ues, len(self.probed_cells)), np.float32)
        """All links between the first UEs and a few cells, against which the mean field can be checked."""

    def __repr__(self) -> str:
        return f"SparseGains({len(self.edges)} UEs, {self.kept} links each)"

    @property
    def beam_columns(self) -> int:
        return self.antenna.beam_columns

    @cached_property
    def _places(self) -> Ints:
        """Of the kept links in `rays`, by (UE, link) in the order of their cells."""
        places: NDArray[Any] = self.edges[:, :1].astype(np.int32) + np.arange(self.kept, dtype=np.int32)
        size = 1 + _LINKS_AT_ONCE // self.kept
        for start in range(0, len(places), size):
            part = places[start : start + size]
            part[:] = part[:, :1] + self.ray_cell[part].argsort()
        return np.asarray(places)

    @cached_property
    def cell(self) -> Ints:  # type: ignore[override]
        return self.ray_cell[self._places].astype(np.int32, copy=False)

    @cached_property
    def factors(self) -> NDArray[np.float32]:  # type: ignore[override]
        """Made when first asked for, since they take more memory than all the rest."""
        check_table_size("the gains of every beam", len(self.edges), self.kept, factored_link_bytes(self.antenna))
        factors = np.empty((len(self.edges), self.kept, self.beam_rows + self.beam_columns), np.float32)
        size = 1 + _LINKS_AT_ONCE // self.kept
        for start in range(0, len(factors), size):
            factors[start : start + size] = self.factors_at(slice(start, start + size))
        return factors

    def factors_at(self, *index: Any) -> Reals:
        return np.moveaxis(beam_factors(self.antenna, unpacked(self.rays.take(self._places[index], axis=1))), 0, -1)

    def through_mean_beams(self, beam_use: Floats) -> NDArray[np.float32]:
        """The gain of each of `rays`, where each cell's rows and columns of beams are weighted by `beam_use`."""
        gain = np.empty(len(self.ray_cell), np.float32)
        for start in range(0, len(gain), _LINKS_AT_ONCE):
            part = slice(start, start + _LINKS_AT_ONCE)
            weighted = beam_factors(self.antenna, unpacked(self.rays[:, part])) * beam_use[self.ray_cell[part]].T
            gain[part] = weighted[: self.beam_rows].sum(axis=0) * weighted[self.beam_rows :].sum(axis=0)
        return gain

    def add(self, block: slice, rays: Reals) -> tuple[Ints, Reals, Floats | None]:
        """Take in `rays[:, ue, cell]` of a block of UEs, and give the cell and the ray of each one's strongest beam.

        For the sampled UEs, give also the sums by (cell, beam) of the links that are not kept, and in a vast network
        of the faint ones.
        """
        (_, ues, cells), probes = rays.shape, self.probes[:, block]
        probes[:] = rays[:, : probes.shape[1]].take(self.probed_cells, axis=2)
        order, level = _ranked(rays[0], self.kept)
        counts, starts = self._counts(level), cells * np.arange(ues)[:, None]
        ranks = np.minimum([0, self.kept, cells], counts[:, None])
        self.edges[block] = ranks + (block.start * self._room + counts.cumsum() - counts)[:, None]
        self.left_out[block] = _tails(level, ranks)
        cell = np.concatenate([row[:count] for row, count in zip(order, counts.tolist(), strict=True)])
        flat, stored = cell + starts.repeat(counts), slice(self.edges[block.start, 0], self.edges[block.stop - 1, -1])
        self.ray_cell[stored] = cell
        for part in self._varying:
            if self.packed:
                self.rays[part, stored] = (packed_cosine if part else packed_gain)(rays[part].take(flat, mode="clip"))
            else:
                rays[part].take(flat, out=self.rays[part, stored], mode="clip")
        kept = order[:, : self.kept]
        best = _strongest(self.antenna, rays, kept, level[:, : self.kept])
        best_rays = rays[:, np.arange(ues), best]
        return best, best_rays, self._heard(rays, kept + starts, flat) if block.start < self._sampled_ues else None

    def finish(self, heard: Floats, sampled_ues: int) -> None:
        """`heard` is the sum of what `add` gave for the first `sampled_ues`."""
        weight, faint = (self.left_out[:, kind].astype(float) for kind in (LOUD, FAINT))
        self.far = FarField(weight, heard[0] / weight[:sampled_ues].sum())
        self.faint_share = heard[1] / (faint[:sampled_ues].sum() or 1) if self._vast else self.far.share
        """Like `far.share`, of the faint links alone."""

    def _counts(self, level: Reals) -> NDArray[np.intp]:
        """How many links each UE holds. A block's UEs pool their room for loud links."""
        rest = level[:, self.kept + _STRIDE - 1 :: _STRIDE]  # they come in strides, which spares most of the search
        if self._room == level.shape[1] or not rest.size:
            return np.full(len(level), self._room)
        place = rest.size - len(level) * (self._room - self.kept) // _STRIDE - 1
        least = np.partition(rest, place, axis=None)[place] if place >= 0 else 0
        return np.asarray(self.kept + _STRIDE * np.count_nonzero(rest > least, axis=1))

    def _heard(self, rays: Reals, kept: NDArray[np.intp], held: NDArray[np.intp]) -> Floats:
        """Uses up `rays`. The links that are `kept` and `held` are given by their places in its gains."""
        rays[0].put(kept, 0)
        is_faint = np.ones(rays.shape[1:], bool)
        is_faint.put(held, False)
        heard, parts = [], -(-rays[0].size // _LINKS_AT_ONCE)
        for some, faint in zip(np.array_split(rays.T, parts), np.array_split(is_faint.T, parts), strict=True):
            factors = beam_factors(self.antenna, np.ascontiguousarray(some.transpose(2, 0, 1))).transpose(1, 0, 2)
            rows, columns = factors[:, : self.beam_rows], factors[:, self.beam_rows :].transpose(0, 2, 1)
            heard.append([rows @ columns, *([rows * faint[:, None] @ columns] if self._vast else [])])
        return np.concatenate(heard, axis=1).reshape(1 + self._vast, rays.shape[2], -1).astype(float)


def _ranked(gain: Reals, kept: int) -> tuple[Ints, Reals]:
    """Each UE's cells by falling gain, and those gains to about 0.001 dB. The first `kept` are exactly the strongest.

    Sorting values is far quicker than sorting indices, so a cell's number replaces the last bits of its gain.
    """
    mask = np.uint32(2 ** (gain.shape[1] - 1).bit_length() - 1)
    keys = gain.view(np.uint32) | mask
    keys ^= ~np.arange(gain.shape[1], dtype=np.uint32)  # falling gains now rise, and end in the cell's number
    ranked = np.sort(keys)
    close = np.flatnonzero((ranked[:, kept - 1] ^ ranked[:, kept]) <= mask)
    keys = keys[close]
    keys[np.arange(len(close))[:, None], np.argpartition(gain[close], -kept)[:, -kept:]] ^= _FIRST
    ranked[close] = np.sort(keys) | _FIRST
    order = (ranked & mask).view(np.int32)
    ranked |= mask
    ranked ^= ~(mask // 2)
    return order, ranked.view(np.float32)


def _tails(level: Reals, ranks: NDArray[np.intp]) -> Reals:
    """The sum of each row of `level` from each of its `ranks` on."""
    starts = (ranks + level.shape[1] * np.arange(len(level))[:, None]).ravel()
    flat = level.ravel() if starts[-1] < level.size else np.append(level, np.float32(0))
    sums = np.add.reduceat(flat, starts) * (np.diff(starts, append=level.size) > 0)
    return np.asarray(sums.reshape(ranks.shape)[:, ::-1].cumsum(axis=1)[:, ::-1])


def _strongest(antenna: Antenna, rays: Reals, cell: Ints, level: Reals) -> Ints:
    """Which of each UE's `cell`s has the best beam. Only a link whose peak could beat the first is worked out."""
    each = np.arange(len(cell))
    to_beat = best_ray_gain(antenna, rays[:, each, cell[:, 0]])
    ue, link = np.divmod(
        np.flatnonzero(level >= to_beat[:, None] * 0.99 / (antenna.rows * antenna.columns)), cell.shape[1]
    )
    rival = cell[ue, link]
    by_gain = np.lexsort((rival, -best_ray_gain(antenna, rays[:, ue, rival]), ue))
    return np.asarray(rival[by_gain[ue.searchsorted(each)]])
