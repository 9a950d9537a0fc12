"""From a scenario to its network: place everything, compute the gains in blocks of UEs, and attach."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from netsim.common.errors import InputError
from netsim.common.limits import check_table_size
from netsim.common.seeds import Stream, generator
from netsim.radio.far import PACKED_LINK_BYTES, SparseGains, factored_link_bytes
from netsim.radio.imported import import_network
from netsim.radio.layout import GROUND_FLOOR_M, copy_shifts_m, drop_ues, hex_sites_m, sector_cells
from netsim.radio.links import Sightlines, beam_factors, best_beam_gain, link_factors, rays_of, sightlines
from netsim.radio.network import Cells, Floats, Gains, Ints, Network, Reals, Ues
from netsim.radio.paths import JointDraws, Paths, draw_depth_m, draw_paths
from netsim.radio.propagation import LG_PER_LN, SITINGS
from netsim.radio.uneven import by_cell, gathered, scattered
from netsim.scenario import ScenarioSource, load_scenario
from netsim.scenario.schema import Antenna, Scenario

Outcome = TypeVar("Outcome")

# Each run of UEs has its own generator, so these numbers are part of what a seed means.
DROP, CHANNEL, ATTACHMENT = 0, 1, 2
LINKS_PER_GENERATOR = 24_000
MIN_UES_PER_GENERATOR = 128
VAST_BEYOND_RINGS = 20  # this chooses the mean field, so it is part of what a stored scenario means

LINKS_AT_ONCE = 75_000  # enough to hide the cost of calling NumPy, and few enough for the cache
FUSED_FROM_LINKS = 20_000_000  # below this, importing Numba costs more than it saves
MAX_THREADS = 8
FACTORS_PER_BLOCK = 2**20


def build_network(scenario: ScenarioSource) -> Network:
    """The network of a scenario and its seed. Antennas and the carrier change no position and no random draw."""
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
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
    if margin_db := layout.handover_margin_db:
        network = _within_margin(network, margin_db, generator(scenario.seed, Stream.NETWORK, ATTACHMENT))
    return by_cell(scenario, network)


@cache
def _mind_the_carrier(carrier_ghz: float) -> None:
    """Said once, and no refusal, since a stored scenario keeps its physics."""
    if carrier_ghz >= 6:
        note = "TR 38.901 limits the legacy wall loss to under 6 GHz, and this is %g GHz. Set radio.penetration to %s."
        logging.getLogger("netsim").warning(note, carrier_ghz, "low, high or mixed")


def _on_grid(scenario: Scenario) -> Network:
    layout, antenna, siting = scenario.network, scenario.antenna, SITINGS[scenario.radio.model]
    kept_links(scenario, layout.cells)
    sites_m = hex_sites_m(layout.rings, layout.isd_m)
    cells = sector_cells(sites_m, layout.bs_height_m or siting.bs_height_m, antenna.tilt_deg)
    if layout.irregularity:
        return _around_cells(scenario, *scattered(scenario, sites_m, cells))
    depth_m, rng = start_drop(scenario)
    ues = drop_ues(layout, sites_m, siting.least_distance_m, depth_m, rng)
    return connect(scenario, sites_m, cells, gathered(scenario, sites_m, ues, depth_m), depth_m)


def _from_sheet(scenario: Scenario) -> Network:
    # Imported here, so that the hexagonal grid does not wait for scipy.spatial.
    from netsim.radio.sites import read_sites

    layout, model = scenario.network, scenario.radio.model
    height_m = layout.bs_height_m or SITINGS[model].bs_height_m
    sites_m, cells = read_sites(Path(layout.sites or ""), scenario.files, height_m, scenario.antenna.tilt_deg)
    kept_links(scenario, len(cells))
    return _around_cells(scenario, sites_m, cells)


def _around_cells(scenario: Scenario, sites_m: Floats, cells: Cells) -> Network:
    from netsim.radio.served import drop_served  # likewise

    depth_m, rng = start_drop(scenario)
    ues = drop_served(scenario.network, scenario.radio.model, sites_m, cells, depth_m, rng)
    return connect(scenario, sites_m, cells, gathered(scenario, sites_m, ues, depth_m), depth_m)


def start_drop(scenario: Scenario) -> tuple[Reals, np.random.Generator]:
    """The drop's first draw, each UE's depth in its building, and the generator for the rest."""
    rng = generator(scenario.seed, Stream.NETWORK, DROP)
    return draw_depth_m(scenario.radio, scenario.network.ues, rng), rng


def blocks(ues: int, cells: int) -> list[slice]:
    """The UEs whose paths are computed together: those of one generator, or of a few where each has little to do."""
    size = _ues_a_generator(cells)
    size *= max(LINKS_AT_ONCE // (size * cells), 1)
    return [slice(start, min(start + size, ues)) for start in range(0, ues, size)]


def _ues_a_generator(cells: int) -> int:
    return max(LINKS_PER_GENERATOR // cells, MIN_UES_PER_GENERATOR)


def draw_block(scenario: Scenario, sites_m: Floats, cells: int, ues: Ues, depth_m: Reals, block: slice) -> Paths:
    """The paths of one of the `blocks` of all `ues`, the same each time."""
    draws = _draws(scenario, cells, block)
    return draw_paths(scenario.radio, sites_m, copy_shifts_m(scenario.network), ues[block], depth_m[block], draws)


def _draws(scenario: Scenario, cells: int, block: slice) -> JointDraws:
    size = _ues_a_generator(cells)
    starts = range(block.start, block.stop, size)
    generators = [generator(scenario.seed, Stream.NETWORK, CHANNEL, start // size) for start in starts]
    return JointDraws(generators, [min(size, block.stop - start) for start in starts])


def connect(scenario: Scenario, sites_m: Floats, cells: Cells, ues: Ues, depth_m: Reals) -> Network:
    """Link every UE to the cells, and attach it where its gain is greatest. `cells.site` indexes `sites_m`."""
    if scenario.radio.model == "case1":  # it has no floors, and every UE is behind a wall
        ues = replace(ues, height_m=np.full(len(ues), GROUND_FLOOR_M), indoor=np.ones(len(ues), bool))
    antenna, kept = scenario.antenna, kept_links(scenario, len(cells))

    def lines_of(block: slice) -> Sightlines:
        paths = draw_block(scenario, sites_m, len(cells), ues, depth_m, block)
        return sightlines(scenario.radio, cells, ues[block], paths, antenna.pattern)

    def plain_rays(block: slice) -> Reals:
        return np.ascontiguousarray(rays_of(antenna, lines_of(block)).transpose(0, 2, 1))

    def fused_rays(block: slice) -> Reals:
        from netsim.radio.fused import grid_rays  # here, so that other networks do not wait for Numba

        draws = _draws(scenario, len(cells), block)
        return grid_rays(scenario, sites_m, cells.height_m[0], ues[block], depth_m[block], draws)

    if kept < len(cells):
        vast = scenario.network.sites is None and scenario.network.rings > VAST_BEYOND_RINGS
        gains: Gains = (sparse := SparseGains(antenna, len(ues), len(cells), kept, vast=vast))
        cell, factors = _strongest_links(sparse, len(cells), fused_rays if _worth_fusing(scenario) else plain_rays)
    else:
        gains, cell = _all_links(antenna, len(ues), len(cells), lines_of)
        factors = gains.factors.reshape(len(ues) * len(cells), -1).take(len(cells) * np.arange(len(ues)) + cell, 0).T
    return Network(cells, ues, gains, cell, *best_beam(gains, factors))


def _worth_fusing(scenario: Scenario) -> bool:
    layout = scenario.network
    is_plain = layout.is_regular and not layout.hot_spots
    covered = is_plain and scenario.radio.model != "case1" and scenario.antenna.pattern == "panel"
    return covered and layout.ues * layout.cells >= FUSED_FROM_LINKS


def _all_links(antenna: Antenna, ues: int, cells: int, lines_of: Callable[[slice], Sightlines]) -> tuple[Gains, Ints]:
    """The gains, and each UE's best link."""
    factors = np.empty((ues, cells, antenna.beam_rows + antenna.beam_columns), np.float32)

    def fill(block: slice) -> Ints:
        links = link_factors(antenna, lines_of(block))
        for index, factor in enumerate(links):
            factors[block, :, index] = factor.T
        return _greatest(best_beam_gain(antenna, links))[0]

    best = np.concatenate(list(_each(fill, blocks(ues, cells))))
    return Gains(factors, np.arange(cells, dtype=np.int32)[None].repeat(ues, axis=0), antenna.beam_rows), best


def _strongest_links(gains: SparseGains, cells: int, rays_in: Callable[[slice], Reals]) -> tuple[Ints, Reals]:
    """Fill `gains`, and give each UE's best cell with the factors of that link."""
    parts = blocks(len(gains.edges), cells)
    best, rays, heard, sampled_ues = [], [], np.zeros(1), 0
    outcomes = _each(lambda block: gains.add(block, rays_in(block)), parts)
    for block, (cell, ray, sums) in zip(parts, outcomes, strict=True):
        best.append(cell)
        rays.append(ray)
        if sums is not None:  # added up as they come, since all together they would take gigabytes
            heard, sampled_ues = heard + sums, block.stop
    gains.finish(heard, sampled_ues)
    return np.concatenate(best), beam_factors(gains.antenna, np.hstack(rays))


def _each(work: Callable[[slice], Outcome], parts: list[slice]) -> Iterator[Outcome]:
    """NumPy lets go of the GIL, but threads pay off only over many blocks."""
    if len(parts) <= MAX_THREADS:
        yield from map(work, parts)
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS)) as pool:
        yield from pool.map(work, parts)


def kept_links(scenario: Scenario, cells: int) -> int:
    """How many links each UE has; refuses gains that would not fit. Only the snapshot model reads packed ones."""
    kept = min(scenario.network.links or cells, cells)
    may_pack = kept < cells and scenario.uplink.model == "snapshot"
    link_bytes = PACKED_LINK_BYTES if may_pack else factored_link_bytes(scenario.antenna)
    check_table_size("the gains", scenario.network.ues, kept, link_bytes)
    return kept


def best_beam(gains: Gains, factors: Reals) -> tuple[Ints, Floats]:
    """The strongest beam and its coupling loss in dB, from the factors of one link of each UE, by (factor, UE)."""
    (row, row_gain), (column, column_gain) = map(_greatest, (factors[: gains.beam_rows], factors[gains.beam_rows :]))
    return row * gains.beam_columns + column, -10 * LG_PER_LN * np.log(row_gain.astype(np.float64) * column_gain)


def _greatest(rows: Reals) -> tuple[Ints, Reals]:
    """The first row that holds each column's greatest value, and that value. Quicker than `argmax` on few rows."""
    if len(rows) == 1:
        return np.zeros(rows.shape[1], np.int32), rows[0]
    rows = np.ascontiguousarray(rows)
    greatest = rows.max(axis=0)
    countdown = np.arange(len(rows), 0, -1, dtype=np.uint16)[:, None]
    return len(rows) - ((rows == greatest) * countdown).max(axis=0).astype(np.int32), greatest


def _within_margin(network: Network, margin_db: float, rng: np.random.Generator) -> Network:
    """Attach each UE anew, with equal chances, to one of its linked cells within `margin_db` of the best."""
    gains, ues = network.gains, len(network.ues)
    luck, link = rng.random(ues), np.empty(ues, np.int32)
    size = 1 + FACTORS_PER_BLOCK // gains.factors_at(0).size
    for start in range(0, ues, size):
        block = slice(start, start + size)
        rows, columns = np.split(gains.factors_at(block), [gains.beam_rows], axis=2)
        gain = rows.max(axis=2) * columns.max(axis=2)
        candidates = np.cumsum(gain >= gain.max(axis=1, keepdims=True) * 10 ** (-margin_db / 10), axis=1)
        link[block] = (candidates > luck[block, None] * candidates[:, -1:]).argmax(axis=1)
    beam, loss_db = best_beam(gains, gains.factors_at(np.arange(ues), link).T)
    return replace(network, serving_cell=gains.cell[np.arange(ues), link], serving_beam=beam, coupling_loss_db=loss_db)
