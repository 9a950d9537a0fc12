"""From a scenario to its network: place everything, compute the gains in blocks of UEs, and attach."""

from __future__ import annotations

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path

import numpy as np

from netsim.common.errors import InputError
from netsim.common.seeds import Stream, generator
from netsim.radio.far import SAMPLED_UES, split_far
from netsim.radio.imported import import_network
from netsim.radio.layout import GROUND_FLOOR_M, copy_shifts_m, drop_ues, hex_sites_m, sector_cells
from netsim.radio.limits import check_table_size
from netsim.radio.links import link_factors, sightlines
from netsim.radio.network import Cells, FarField, Floats, Gains, Ints, Network, Reals, Ues
from netsim.radio.paths import Paths, draw_depth_m, draw_paths
from netsim.radio.propagation import SITINGS
from netsim.scenario.schema import Antenna, Layout, Scenario

# Each block has its own generator, so these numbers are part of what a seed means.
DROP, CHANNEL, ATTACHMENT = 0, 1, 2
LINKS_PER_BLOCK = 24_000
MIN_UES_PER_BLOCK = 128

MAX_THREADS = 8
FACTORS_PER_BLOCK = 2**20


def build_network(scenario: Scenario) -> Network:
    """The network of a scenario and its seed. Antennas and the carrier change no position and no random draw."""
    layout = scenario.network
    if layout.sites is not None and layout.gains is not None:
        raise InputError("network.sites and network.gains each describe the whole network; give only one of them")
    if layout.gains is not None:
        network = import_network(Path(layout.gains))
    else:
        network = _on_grid(scenario) if layout.sites is None else _from_sheet(scenario)
    radio = scenario.radio
    if layout.gains is None and layout.indoor_share and radio.model != "case1" and radio.penetration == "legacy":
        _mind_the_carrier(radio.carrier_ghz)
    if layout.handover_margin_db:
        return _within_margin(network, layout.handover_margin_db, generator(scenario.seed, Stream.NETWORK, ATTACHMENT))
    return network


@cache
def _mind_the_carrier(carrier_ghz: float) -> None:
    """Said once, and no refusal, since a stored scenario keeps its physics."""
    if carrier_ghz >= 6:
        note = "TR 38.901 limits the legacy wall loss to under 6 GHz, and this is %g GHz. Set radio.penetration to %s."
        logging.getLogger("netsim").warning(note, carrier_ghz, "low, high or mixed")


def _on_grid(scenario: Scenario) -> Network:
    layout, antenna, siting = scenario.network, scenario.antenna, SITINGS[scenario.radio.model]
    kept_links(layout, antenna, layout.cells)
    sites_m = hex_sites_m(layout.rings, layout.isd_m)
    cells = sector_cells(sites_m, layout.bs_height_m or siting.bs_height_m, antenna.tilt_deg)
    depth_m, rng = start_drop(scenario)
    ues = drop_ues(layout, sites_m, siting.least_distance_m, depth_m, rng)
    return connect(scenario, sites_m, cells, ues, depth_m)


def _from_sheet(scenario: Scenario) -> Network:
    # Imported here, so that the hexagonal grid does not wait for scipy.spatial.
    from netsim.radio.served import drop_served
    from netsim.radio.sites import read_sites

    layout, model = scenario.network, scenario.radio.model
    height_m = layout.bs_height_m or SITINGS[model].bs_height_m
    sites_m, cells = read_sites(Path(layout.sites or ""), scenario.files, height_m, scenario.antenna.tilt_deg)
    kept_links(scenario.network, scenario.antenna, len(cells))
    depth_m, rng = start_drop(scenario)
    ues = drop_served(layout, model, sites_m, cells, depth_m, rng)
    return connect(scenario, sites_m, cells, ues, depth_m)


def start_drop(scenario: Scenario) -> tuple[Reals, np.random.Generator]:
    """The drop's first draw, each UE's depth in its building, and the generator for the rest."""
    rng = generator(scenario.seed, Stream.NETWORK, DROP)
    return draw_depth_m(scenario.radio, scenario.network.ues, rng), rng


def blocks(ues: int, cells: int) -> list[slice]:
    """The UEs whose paths are drawn together."""
    size = max(LINKS_PER_BLOCK // cells, MIN_UES_PER_BLOCK)
    return [slice(start, start + size) for start in range(0, ues, size)]


def draw_block(scenario: Scenario, sites_m: Floats, shifts_m: Floats, ues: Ues, depth_m: Reals, number: int) -> Paths:
    """The paths of one of the `blocks`, the same each time."""
    rng = generator(scenario.seed, Stream.NETWORK, CHANNEL, number)
    return draw_paths(scenario.radio, sites_m, shifts_m, ues, depth_m, rng)


def connect(scenario: Scenario, sites_m: Floats, cells: Cells, ues: Ues, depth_m: Reals) -> Network:
    """Link every UE to the cells, and attach it where its gain is greatest. `cells.site` indexes `sites_m`."""
    if scenario.radio.model == "case1":  # it has no floors, and every UE is behind a wall
        ues = replace(ues, height_m=np.full(len(ues), GROUND_FLOOR_M), indoor=np.ones(len(ues), bool))
    antenna, kept = scenario.antenna, kept_links(scenario.network, scenario.antenna, len(cells))
    factors = np.empty((len(ues), kept, antenna.beam_rows + antenna.beam_columns), np.float32)
    link_cell, serving_link = np.empty((len(ues), kept), np.int32), np.empty(len(ues), np.int32)
    far_weight, parts, shifts_m = np.zeros(len(ues)), blocks(len(ues), len(cells)), copy_shifts_m(scenario.network)

    def fill(number: int) -> Floats | None:
        block = parts[number]
        paths = draw_block(scenario, sites_m, shifts_m, ues[block], depth_m[block], number)
        lines, heard = sightlines(scenario.radio, cells, ues[block], paths, antenna.pattern), None
        if kept < len(cells):
            sampled = block.start < SAMPLED_UES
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
        mapper = pool.map if len(parts) > MAX_THREADS else map
        heard = [each for each in mapper(fill, range(len(parts))) if each is not None]
    far = (
        FarField(far_weight, np.sum(heard, axis=0) / far_weight[: parts[len(heard) - 1].stop].sum()) if heard else None
    )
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


def _within_margin(network: Network, margin_db: float, rng: np.random.Generator) -> Network:
    """Attach each UE anew, with equal chances, to one of its linked cells within `margin_db` of the best."""
    gains, ues = network.gains, len(network.ues)
    luck, link = rng.random(ues), np.empty(ues, np.int32)
    size = 1 + FACTORS_PER_BLOCK // gains.factors[0].size
    for start in range(0, ues, size):
        block = slice(start, start + size)
        rows, columns = np.split(gains.factors[block], [gains.beam_rows], axis=2)
        gain = rows.max(axis=2) * columns.max(axis=2)
        candidates = np.cumsum(gain >= gain.max(axis=1, keepdims=True) * 10 ** (-margin_db / 10), axis=1)
        link[block] = (candidates > luck[block, None] * candidates[:, -1:]).argmax(axis=1)
    beam, loss_db = _best_beam(gains, link)
    return replace(network, serving_cell=gains.cell[np.arange(ues), link], serving_beam=beam, coupling_loss_db=loss_db)
