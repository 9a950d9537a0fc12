"""Each UE's strongest links, and a mean field for all the others.

Links are chosen by gain and not by distance: a line of sight from a kilometre away outweighs most of the cells next
door. What is left is the sum of very many weak links, which hardly varies with who is active.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from netsim.radio.links import Sightlines, link_factors
from netsim.radio.network import Floats, Reals
from netsim.scenario.schema import Antenna

SAMPLED_UES = 2048
"""UEs come in random order, so the first few tell how the weak links spread over each cell's beams."""


def split_far(
    antenna: Antenna, lines: Sightlines, kept: int, sampled: bool
) -> tuple[Sightlines, NDArray[np.intp], Reals, Floats | None]:
    """The kept links, their cells by (UE, link), and each UE's sum of the others.

    Last, for UEs that are `sampled`, the sum of those others by (cell, beam).
    """
    cell = np.sort(np.argpartition(np.ascontiguousarray(lines.gain.T), -kept)[:, -kept:])
    index = cell.T, np.arange(len(cell))
    near = lines.picked(index)
    lines.gain[index] = 0
    heard = None
    if sampled:
        rows, columns = np.split(link_factors(antenna, lines).transpose(1, 0, 2), [antenna.beam_rows], axis=1)
        heard = (rows @ columns.transpose(0, 2, 1)).reshape(len(rows), -1).astype(float)
    return near, cell, lines.gain.sum(axis=0), heard
