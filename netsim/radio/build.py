"""From a scenario to its network: place everything, compute the gains in blocks of UEs, and attach."""

from __future__ import annotations

import numpy as np

from netsim.radio.layout import copy_shifts_m, drop_ues, hex_sites_m, sector_cells
from netsim.radio.limits import check_table_size
from netsim.radio.links import link_factors
from netsim.radio.network import Cells, Floats, Gains, Ints, Network, Reals, Ues
from netsim.radio.paths import draw_depth_m, draw_paths
from netsim.radio.propagation import ENVIRONMENTS
from netsim.scenario.schema import Scenario
from netsim.seeds import Stream, generator

# Each block has its own generator, so these four numbers are part of what a seed means.
DROP, CHANNEL = 0, 1
LINKS_PER_BLOCK = 24_000
MIN_UES_PER_BLOCK = 128


def build_network(scenario: Scenario) -> Network:
    """The network of a scenario and its seed. Antennas and the carrier change no position and no random draw."""
    layout, antenna = scenario.network, scenario.antenna
    bytes_per_link = 4 * (antenna.beam_rows + antenna.beam_columns + 1)
    check_table_size("the gains", layout.ues, layout.cells, bytes_per_link)
    environment = ENVIRONMENTS[scenario.radio.model]
    sites_m = hex_sites_m(layout.rings, layout.isd_m)
    cells = sector_cells(sites_m, layout.bs_height_m or environment.bs_height_m)
    rng = generator(scenario.seed, Stream.NETWORK, DROP)
    depth_m = draw_depth_m(scenario.radio, layout.ues, rng)
    ues = drop_ues(layout, sites_m, environment.least_distance_m, depth_m, rng)
    return connect(scenario, sites_m, copy_shifts_m(layout), cells, ues, depth_m)


def connect(scenario: Scenario, sites_m: Floats, shifts_m: Floats, cells: Cells, ues: Ues, depth_m: Reals) -> Network:
    """Link every UE to every cell, and attach it where its gain is greatest. `cells.site` indexes `sites_m`."""
    antenna = scenario.antenna
    factors = np.empty((len(ues), len(cells), antenna.beam_rows + antenna.beam_columns), np.float32)
    serving_cell = np.empty(len(ues), np.int32)
    size = max(LINKS_PER_BLOCK // len(cells), MIN_UES_PER_BLOCK)
    for number, start in enumerate(range(0, len(ues), size)):
        block = slice(start, start + size)
        rng = generator(scenario.seed, Stream.NETWORK, CHANNEL, number)
        paths = draw_paths(scenario.radio, sites_m, shifts_m, ues[block], depth_m[block], rng)
        links = link_factors(scenario.radio, antenna, cells, ues[block], paths)
        best_beam_gain = links[: antenna.beam_rows].max(axis=0) * links[antenna.beam_rows :].max(axis=0)
        serving_cell[block] = best_beam_gain.argmax(axis=0)
        for index, factor in enumerate(links):
            factors[block, :, index] = factor.T
    gains = Gains(factors, np.tile(np.arange(len(cells), dtype=np.int32), (len(ues), 1)), antenna.beam_rows)
    return Network(cells, ues, gains, serving_cell, *_best_beam(gains, serving_cell))


def _best_beam(gains: Gains, link: Ints) -> tuple[Ints, Floats]:
    """The strongest beam on one link of each UE, and its coupling loss in dB."""
    ue = np.arange(len(link))
    factors = gains.factors[ue, link]
    row, column = factors[:, : gains.beam_rows].argmax(axis=1), factors[:, gains.beam_rows :].argmax(axis=1)
    gain = factors[ue, row].astype(np.float64) * factors[ue, gains.beam_rows + column]
    return (row * gains.beam_columns + column).astype(np.int32), -10 * np.log10(gain)
