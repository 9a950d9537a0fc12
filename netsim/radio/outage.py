"""A network in which some cells are off."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.radio.build import FACTORS_PER_BLOCK, best_beam
from netsim.radio.network import Network


def reattached(network: Network, on: NDArray[np.bool_]) -> Network:
    """The UEs of the cells that are off attach to their strongest beam among the others. No other UE moves."""
    if not on.any():
        raise InputError("at least one cell must stay on")
    gains, orphans = network.gains, np.flatnonzero(~on[network.serving_cell])
    cell, beam, loss_db = network.serving_cell.copy(), network.serving_beam.copy(), network.coupling_loss_db.copy()
    size = 1 + FACTORS_PER_BLOCK // gains.factors_at(0).size
    for start in range(0, len(orphans), size):
        ues = orphans[start : start + size]
        rows, columns = np.split(gains.factors_at(ues), [gains.beam_rows], axis=2)
        gain = rows.max(axis=2) * columns.max(axis=2) * on[gains.cell[ues]]
        if not (linked := gain.any(axis=1)).all():
            raise InputError(f"UE {ues[~linked][0]} would have no link to a cell that is on; switch off fewer cells")
        link = gain.argmax(axis=1)
        cell[ues] = gains.cell[ues, link]
        beam[ues], loss_db[ues] = best_beam(gains, gains.factors_at(ues, link).T)
    return replace(network, serving_cell=cell, serving_beam=beam, coupling_loss_db=loss_db)
