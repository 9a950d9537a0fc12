"""Which cells interfere with each other most."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import sparse

from netsim.radio.network import Network

_SAMPLED_UES, _SAMPLED_UES_A_CELL = 20_000, 30
_LINKS_AT_ONCE = 2**17


def strongest_neighbours(network: Network, most: int) -> list[tuple[int, ...]]:
    """For each cell, up to `most` others by falling interference, which is summed over both directions."""
    heard = _interference(network)
    mutual = (heard + heard.T).tocsr()
    rows = (slice(*ends) for ends in pairwise(mutual.indptr))
    return [tuple(mutual.indices[row][np.argsort(-mutual.data[row], kind="stable")[:most]].tolist()) for row in rows]


def _interference(network: Network) -> sparse.csr_array:
    """By (cell, other cell): what the other's mean beam gets of the cell's mean UE, over what its own cell gets."""
    gains, cells = network.gains, len(network.cells)
    ues = np.arange(0, len(network.ues), -(-len(network.ues) // max(_SAMPLED_UES, _SAMPLED_UES_A_CELL * cells)))
    sampled = np.bincount(network.serving_cell[ues], minlength=cells)
    total = sparse.csr_array((cells, cells))
    for block in np.array_split(ues, -(-len(ues) * gains.cell.shape[1] // _LINKS_AT_ONCE)):
        rows, columns = np.split(gains.factors_at(block), [gains.beam_rows], axis=2)
        home, other = np.broadcast_arrays(network.serving_cell[block, None], gains.cell[block])
        share = rows.mean(axis=2) * columns.mean(axis=2) * 10 ** (network.coupling_loss_db[block, None] / 10)
        kept = (home != other) & (share > 0)
        total += sparse.csr_array(((share / sampled[home])[kept], (home[kept], other[kept])), shape=total.shape)
    return total
