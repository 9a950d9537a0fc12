"""From a scenario to its network: place everything, compute the gains in blocks of UEs, and attach."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from pathlib import Path

import numpy as np

from netsim.common.errors import InputError
from netsim.common.seeds import Stream, generator
from netsim.radio.far import SAMPLED_UES, split_far
from netsim.radio.imported import import_network
from netsim.radio.layout import copy_shifts_m, drop_ues, hex_sites_m, sector_cells
from netsim.radio.limits import check_table_size
from netsim.radio.links import link_factors, sightlines
from netsim.radio.network import Cells, FarField, Floats, Gains, Ints, Network, Reals, Ues
from netsim.radio.paths import draw_depth_m, draw_paths
from netsim.radio.propagation import ENVIRONMENTS
from netsim.scenario.schema import Antenna, Layout, Scenario

# Each block has its own generator, so these four numbers are part of what a seed means.
DROP, CHANNEL = 0, 1
LINKS_PER_BLOCK = 24_000
MIN_UES_PER_BLOCK = 128

MAX_THREADS = 8


def build_network(scenario: Scenario) -> Network:
    """The network of a scenario and its seed. Antennas and the carrier change no position and no random draw."""
    layout, antenna = scenario.network, scenario.antenna
    if layout.sites is not None and layout.gains is not None:
        raise InputError("network.sites and network.gains each describe the whole network; give only one of them")
    if layout.gains is not None:
        return import_network(Path(layout.gains))
    if layout.sites is not None:
        return _from_sheet(scenario)
    kept_links(layout, antenna, layout.cells)
    environment = ENVIRONMENTS[scenario.radio.model]
    sites_m = hex_sites_m(layout.rings, layout.isd_m)
    cells = sector_cells(sites_m, layout.bs_height_m or environment.bs_height_m, antenna.tilt_deg)
    rng = generator(scenario.seed, Stream.NETWORK, DROP)
    depth_m = draw_depth_m(scenario.radio, layout.ues, rng)
    ues = drop_ues(layout, sites_m, environment.least_distance_m, depth_m, rng)
    return connect(scenario, sites_m, copy_shifts_m(layout), cells, ues, depth_m)


def _from_sheet(scenario: Scenario) -> Network:
    # Imported here, so that the hexagonal grid does not wait for scipy.spatial.
    from netsim.radio.served import drop_served
    from netsim.radio.sites import read_sites

    layout, model = scenario.network, scenario.radio.model
    height_m = layout.bs_height_m or ENVIRONMENTS[model].bs_height_m
    sites_m, cells = read_sites(Path(layout.sites or ""), scenario.files, height_m, scenario.antenna.tilt_deg)
    kept_links(scenario.network, scenario.antenna, len(cells))
    rng = generator(scenario.seed, Stream.NETWORK, DROP)
    depth_m = draw_depth_m(scenario.radio, scenario.network.ues, rng)
    ues = drop_served(layout, model, sites_m, cells, depth_m, rng)
    return connect(scenario, sites_m, np.zeros((1, 2)), cells, ues, depth_m)


def connect(scenario: Scenario, sites_m: Floats, shifts_m: Floats, cells: Cells, ues: Ues, depth_m: Reals) -> Network:
    """Link every UE to the cells, and attach it where its gain is greatest. `cells.site` indexes `sites_m`."""
    antenna, kept = scenario.antenna, kept_links(scenario.network, scenario.antenna, len(cells))
    factors = np.empty((len(ues), kept, antenna.beam_rows + antenna.beam_columns), np.float32)
    link_cell, serving_link = np.empty((len(ues), kept), np.int32), np.empty(len(ues), np.int32)
    far_weight, size = np.zeros(len(ues)), max(LINKS_PER_BLOCK // len(cells), MIN_UES_PER_BLOCK)
    starts = range(0, len(ues), size)

    def fill(number: int) -> Floats | None:
        block = slice(starts[number], starts[number] + size)
        rng = generator(scenario.seed, Stream.NETWORK, CHANNEL, number)
        paths = draw_paths(scenario.radio, sites_m, shifts_m, ues[block], depth_m[block], rng)
        lines, heard = sightlines(scenario.radio, cells, ues[block], paths), None
        if kept < len(cells):
            sampled = number * size < SAMPLED_UES
            lines, link_cell[block], far_weight[block], heard = split_far(antenna, lines, kept, sampled)
        else:
            link_cell[block] = np.arange(kept)
        links = link_factors(antenna, lines)
        best_beam_gain = reduce(np.maximum, links[: antenna.beam_rows]) * reduce(np.maximum, links[antenna.beam_rows :])
        serving_link[block] = best_beam_gain.argmax(axis=0)
        for index, factor in enumerate(links):
            factors[block, :, index] = factor.T
        return heard

    # NumPy lets go of the GIL, but threads pay off only over many blocks.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS)) as pool:
        mapper = pool.map if len(starts) > MAX_THREADS else map
        heard = [each for each in mapper(fill, range(len(starts))) if each is not None]
    far = FarField(far_weight, np.sum(heard, axis=0) / far_weight[: len(heard) * size].sum()) if heard else None
    gains = Gains(factors, link_cell, antenna.beam_rows, far)
    return Network(cells, ues, gains, link_cell[np.arange(len(ues)), serving_link], *_best_beam(gains, serving_link))


def kept_links(layout: Layout, antenna: Antenna, cells: int) -> int:
    """How many links each UE has; refuses gains that would not fit in memory."""
    kept = min(layout.links or cells, cells)
    check_table_size("the gains", layout.ues, kept, 4 * (antenna.beam_rows + antenna.beam_columns + 1))
    return kept


def _best_beam(gains: Gains, link: Ints) -> tuple[Ints, Floats]:
    """The strongest beam on one link of each UE, and its coupling loss in dB."""
    ue = np.arange(len(link))
    factors = gains.factors[ue, link]
    row, column = factors[:, : gains.beam_rows].argmax(axis=1), factors[:, gains.beam_rows :].argmax(axis=1)
    gain = factors[ue, row].astype(np.float64) * factors[ue, gains.beam_rows + column]
    return (row * gains.beam_columns + column).astype(np.int32), -10 * np.log10(gain)
