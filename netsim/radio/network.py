"""A built network: where everything stands, who attaches where, and the coupling gains."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]


@dataclass(frozen=True)
class Cells:
    """One entry a cell. Azimuth is the boresight, anticlockwise from +x."""

    site: Ints
    x_m: Floats
    y_m: Floats
    height_m: Floats
    azimuth_deg: Floats

    def __len__(self) -> int:
        return len(self.site)


@dataclass(frozen=True)
class Ues:
    """One entry a UE."""

    x_m: Floats
    y_m: Floats
    height_m: Floats
    indoor: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.x_m)


@dataclass(frozen=True)
class Gains:
    """Linear coupling gains of each UE's links, factored by the rows and columns of the grid of beams.

    A panel's array factor is a vertical term times a horizontal one, so 4 + 8 numbers stand for 32 beams. The gain of
    beam `row * beam_columns + column` is `factors[ue, link, row] * factors[ue, link, beam_rows + column]`.
    """

    factors: NDArray[np.float32]
    """Shape (ues, links, beam_rows + beam_columns), C-contiguous."""
    cell: Ints
    """The cell at the far end of each link, shape (ues, links)."""
    beam_rows: int

    @property
    def beam_columns(self) -> int:
        return int(self.factors.shape[2]) - self.beam_rows


@dataclass(frozen=True)
class Network:
    """Everything about a scenario's radio network that no setting changes."""

    cells: Cells
    ues: Ues
    gains: Gains
    serving_cell: Ints
    serving_beam: Ints
    coupling_loss_db: Floats
    """On the serving beam: the PL of the power formula."""

    @cached_property
    def ues_per_cell(self) -> Ints:
        return np.bincount(self.serving_cell, minlength=len(self.cells)).astype(np.int32)

    def gain_db(self) -> NDArray[np.float32]:
        """The dense table `gain_db[ue, cell, beam]`."""
        gains = self.gains
        level_db = 10 * np.log10(gains.factors)
        link_db = level_db[..., : gains.beam_rows, None] + level_db[..., None, gains.beam_rows :]
        table = np.full((len(self.ues), len(self.cells), gains.beam_rows * gains.beam_columns), -np.inf, np.float32)
        table[np.arange(len(self.ues))[:, None], gains.cell] = link_db.reshape(*gains.cell.shape, -1)
        return table
