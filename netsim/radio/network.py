"""A built network: where everything stands, who attaches where, and the coupling gains."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings
from netsim.common.limits import MAX_TABLE_BYTES, check_table_size

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Reals = NDArray[np.floating[Any]]
"""Either precision: networks are built in float32, and formulas are checked in float64."""


@dataclass(frozen=True)
class Cells:
    """One entry a cell. Azimuth is the boresight, anticlockwise from +x."""

    site: Ints
    x_m: Floats
    y_m: Floats
    height_m: Floats
    azimuth_deg: Floats
    tilt_deg: Floats
    """Electrical downtilt, which moves the beams."""
    mechanical_tilt_deg: Floats
    """Downtilt of the whole panel."""
    name: NDArray[np.object_] = field(default_factory=lambda: np.empty(0, object))
    """The plan's name for the cell, or its number as text where there is none."""

    def __post_init__(self) -> None:
        if not len(self.name):
            object.__setattr__(self, "name", np.array([str(cell) for cell in range(len(self))], object))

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

    def __getitem__(self, block: slice) -> Ues:
        return Ues(self.x_m[block], self.y_m[block], self.height_m[block], self.indoor[block])


@dataclass(frozen=True)
class FarField:
    """The gains of all links that are too weak to keep, as `weight[ue] * share[cell, beam]`."""

    weight: Floats
    share: Floats


@dataclass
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
    far: FarField | None = None
    """What stands for the links that are not kept."""

    @property
    def beam_columns(self) -> int:
        return int(self.factors.shape[2]) - self.beam_rows

    def factors_at(self, *index: Any) -> Reals:
        """`factors[index]`, which a large network works out without making the whole table."""
        return np.asarray(self.factors[index])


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
    noise_rise_db: Floats | None = None
    """By cell: interference from outside the network, on top of `uplink.noise_rise_db`."""
    traffic_factor: Floats | None = None
    """By cell: what multiplies the scenario's load."""
    own_alpha: Floats | None = None
    """By cell, from the table of `cells.settings`, whose offsets the cells keep under any setting."""
    own_p0_dbm: Floats | None = None
    """Like `own_alpha`."""

    @cached_property
    def ues_per_cell(self) -> Ints:
        return np.bincount(self.serving_cell, minlength=len(self.cells)).astype(np.int32)

    @cached_property
    def cell_names(self) -> tuple[str, ...]:
        """The cells' names, as the tables of settings and counters share them."""
        return tuple(self.cells.name)

    @property
    def has_positions(self) -> bool:
        """False for imported gains, where positions, heights and angles are NaN."""
        return bool(np.isfinite(self.cells.x_m).all())

    @property
    def dense_table_fits(self) -> bool:
        """Whether `gain_db` is within its limit."""
        return 4 * len(self.ues) * len(self.cells) * self.gains.beam_rows * self.gains.beam_columns <= MAX_TABLE_BYTES

    def gain_db(self) -> NDArray[np.float32]:
        """The dense table `gain_db[ue, cell, beam]`, refused past 2 GB."""
        gains, beams = self.gains, self.gains.beam_rows * self.gains.beam_columns
        check_table_size("the table of every beam's gain", len(self.ues), len(self.cells), 4 * beams)
        table = np.full((len(self.ues), len(self.cells), beams), -np.inf, np.float32)
        size = 1 + 2**20 // table[0].size  # in blocks, so that the table is the only large allocation
        for start in range(0, len(table), size):
            block = slice(start, start + size)
            with np.errstate(divide="ignore"):  # no link is -inf
                cell, level_db = gains.cell[block], 10 * np.log10(gains.factors_at(block))
            link_db = level_db[..., : gains.beam_rows, None] + level_db[..., None, gains.beam_rows :]
            table[block][np.arange(len(cell))[:, None], cell] = link_db.reshape(*cell.shape, beams)
        return table


def own_settings(network: Network) -> CellSettings | None:
    """The table of `cells.settings`, if the scenario has one."""
    if network.own_alpha is None or network.own_p0_dbm is None:
        return None
    return CellSettings(network.cell_names, network.own_alpha, network.own_p0_dbm)
