"""What makes a network uneven: sites off the grid, hot spots, and each cell's traffic, interference and setting."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from netsim.cells import CellSettings
from netsim.cells.offsets import NR_P0S_DBM, median_cell
from netsim.cells.patterns import chosen, places_in
from netsim.common.errors import InputError, did_you_mean
from netsim.common.seeds import Stream, generator
from netsim.radio.network import Cells, Floats, Network, Reals, Ues
from netsim.radio.propagation import SITINGS
from netsim.scenario.schema import Scenario

# Each has its own generator, beside those of `build`, so these numbers are part of what a seed means.
SITES, HOT_SPOTS, TRAFFIC, INTERFERENCE = 10, 11, 12, 13
MOST_SIGMAS = 3.0
"""Where log-normal factors are cut off, so that the load has a peak to size queues for."""


def lognormal(sigma: float, draws: Floats) -> Floats:
    """Factors with a mean of about 1, from standard normal draws."""
    return np.exp(sigma * draws.clip(-MOST_SIGMAS, MOST_SIGMAS) - sigma**2 / 2)


def scattered(scenario: Scenario, sites_m: Floats, cells: Cells) -> tuple[Floats, Cells]:
    """The grid with its sites moved, turned and raised, and with cells named like `S04B`."""
    layout, rng = scenario.network, generator(scenario.seed, Stream.NETWORK, SITES)
    east, north, turn, rise = layout.irregularity * rng.uniform(-1, 1, (4, len(sites_m)))
    aim, tilt = layout.irregularity * rng.uniform(-1, 1, (2, len(cells)))
    sites_m = sites_m + 0.3 * layout.isd_m * np.column_stack([east, north])
    names = [f"S{site:02}{'ABC'[cell % 3]}" for cell, site in enumerate(cells.site)]
    return sites_m, replace(
        cells,
        x_m=sites_m[cells.site, 0],
        y_m=sites_m[cells.site, 1],
        height_m=np.maximum(cells.height_m * (1 + 0.3 * rise[cells.site]), 2).round(1),
        azimuth_deg=(cells.azimuth_deg + 60 * turn[cells.site] + 15 * aim).round() % 360,
        tilt_deg=cells.tilt_deg + (3 * tilt).round(),
        name=np.array(names, object),
    )


def gathered(scenario: Scenario, sites_m: Floats, ues: Ues, depth_m: Reals) -> Ues:
    """A share of the UEs moves into discs around some of the others. None moves too near a site."""
    layout = scenario.network
    if not layout.hot_spots:
        return ues
    from scipy.spatial import KDTree  # here, so that the plain grid does not wait for it

    rng, points_m = generator(scenario.seed, Stream.NETWORK, HOT_SPOTS), ues.x_m + 1j * ues.y_m
    centres_m, sizes = rng.choice(points_m, layout.hot_spots), rng.exponential(size=layout.hot_spots)
    luck, turn, area = rng.random((3, len(ues)))
    offsets_m = layout.hot_spot_radius_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
    wanted_m = rng.choice(centres_m, len(ues), p=sizes / sizes.sum()) + offsets_m
    clearance_m = KDTree(sites_m).query(np.column_stack([wanted_m.real, wanted_m.imag]))[0]
    is_clear = clearance_m >= SITINGS[scenario.radio.model].least_distance_m + depth_m * ues.indoor
    points_m = np.where((luck < layout.hot_spot_share) & is_clear, wanted_m, points_m)
    return replace(ues, x_m=points_m.real.copy(), y_m=points_m.imag.copy())


def by_cell(scenario: Scenario, network: Network) -> Network:
    """The network with what the scenario's [cells] table says of each cell."""
    table, cells = scenario.cells, len(network.cells)
    if table.traffic_spread or table.traffic:
        drawn = lognormal(table.traffic_spread, generator(scenario.seed, Stream.NETWORK, TRAFFIC).normal(size=cells))
        drawn = drawn if network.traffic_factor is None else drawn * network.traffic_factor
        network = replace(network, traffic_factor=_given(drawn, table.traffic, network.cell_names, "traffic"))
    if table.interfered_share or table.noise_rise_db:
        rng = generator(scenario.seed, Stream.NETWORK, INTERFERENCE)
        is_hit = rng.permutation(cells) < round(table.interfered_share * cells)
        drawn = is_hit * table.interfered_rise_db * rng.uniform(0.5, 1.5, cells)
        drawn = drawn if network.noise_rise_db is None else drawn + network.noise_rise_db
        rise_db = _given(drawn, table.noise_rise_db, network.cell_names, "noise_rise_db")
        network = replace(network, noise_rise_db=rise_db)
    if table.settings:
        own = _own_settings(table.settings, network.cell_names)
        network = replace(network, own_alpha=own.alpha, own_p0_dbm=own.p0_dbm)
    return network


def _given(drawn: Floats, by_pattern: Mapping[str, float], names: Sequence[str], key: str) -> Floats:
    for pattern, value in by_pattern.items():
        drawn = np.where(chosen([pattern], names, f"cells.{key}"), value, drawn)
    return drawn


def _own_settings(path: str, names: Sequence[str]) -> CellSettings:
    """In the network's order. A cell that the table lacks has the median cell's setting."""
    from netsim.cells.settings_file import check_standard, read_settings  # here, since it loads the readers of tables

    try:
        table = read_settings(path)
        check_standard(table, NR_P0S_DBM)
    except InputError as error:
        raise InputError(f"cells.settings: {error}") from None
    places = places_in(table.names, names)
    for row in np.flatnonzero(places < 0)[:1].tolist():
        name = table.names[row]
        raise InputError(f"cells.settings: no cell is called {name!r:.80}; {did_you_mean(name[:80], names)}")
    if lacking := len(names) - len(table):
        logging.getLogger("netsim").warning("cells.settings lacks %d cells, which start like its median cell.", lacking)
    own = CellSettings.common(names, median_cell(table.alpha, table.p0_dbm))
    own.alpha[places], own.p0_dbm[places] = table.alpha, table.p0_dbm
    return own
