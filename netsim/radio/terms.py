"""The terms of each UE's coupling loss. A network keeps only their sum, so its draws are repeated here."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.radio.build import blocks, draw_block, start_drop
from netsim.radio.links import basic_loss_db, link_factors, through_antenna, zenith_angle_rad
from netsim.radio.network import Cells, Network
from netsim.radio.paths import Paths
from netsim.scenario.schema import Scenario

Columns = dict[str, NDArray[Any]]


def serving_terms(scenario: Scenario, network: Network) -> Columns:
    """Columns with one entry a UE, for the network that `scenario` built; none for imported gains.

    coupling_loss_db = path_loss_db + penetration_db + shadowing_db - antenna_gain_db
    """
    if not network.has_positions:
        return {}
    cells = network.cells
    sites_m = np.empty((cells.site.max() + 1, 2))
    sites_m[cells.site] = np.column_stack([cells.x_m, cells.y_m])
    depth_m, _ = start_drop(scenario)
    parts = []
    for block in blocks(len(network.ues), len(cells)):
        paths = draw_block(scenario, sites_m, len(cells), network.ues, depth_m, block)
        parts.append(_block_terms(scenario, network, block, paths))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _block_terms(scenario: Scenario, network: Network, block: slice, paths: Paths) -> Columns:
    """Each serving link is a row of one column, as if it were a cell with a single UE."""
    antenna, serving = scenario.antenna, network.serving_cell[block]
    cells = Cells(*(values[serving] for values in vars(network.cells).values()))
    ue = np.arange(len(cells))
    paths = paths.picked((cells.site[:, None], ue[:, None]))
    bs_height_m, ue_height_m = np.array([cells.height_m, network.ues.height_m[block]], np.float32)[..., None]
    zenith_rad = zenith_angle_rad(paths.ground_m, bs_height_m - ue_height_m)
    factors = link_factors(antenna, through_antenna(antenna.pattern, cells, zenith_rad, paths.bearing_deg.copy(), 0))
    row, column = np.divmod(network.serving_beam[block], antenna.beam_columns)
    terms = {
        "distance_m": paths.ground_m,
        "los": paths.los,
        "path_loss_db": basic_loss_db(scenario.radio, paths, bs_height_m, ue_height_m),
        "penetration_db": paths.penetration_db,
        "shadowing_db": paths.shadowing_db,
        "antenna_gain_db": 10 * np.log10(factors[row, ue] * factors[antenna.beam_rows + column, ue]),
    }
    return {name: values[:, 0] for name, values in terms.items()}
