"""How long each setting is run for its true value."""

from __future__ import annotations

import math

from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.scenario.schema import MAX_SLOTS

_CELL_SNAPSHOTS = 21 * 512
_CLOSED_LOOP_THINNING = 8  # its snapshots run one by one, for each setting apart
_FULL_BUFFER_CELL_SLOTS = 21 * 2000
_FILE_CELL_SLOTS = 21 * 6000  # a cell with files has few UEs in a slot, and needs seconds to finish some
_LEAST_FILES = 100


def usual_snapshots(scenario: Scenario, cells: int) -> int:
    """In the snapshot model, the default of `objective.scoring_snapshots`."""
    thinning = 1 if scenario.uplink.closed_loop == "off" else _CLOSED_LOOP_THINNING
    return max(16, min(512, _CELL_SNAPSHOTS // cells) // thinning)


def files_per_s(scenario: Scenario, network: Network) -> float:
    """The files that arrive in the whole network."""
    sources = network.ues_per_cell if scenario.traffic.model == "ftp3" else network.ues_per_cell > 0
    return scenario.traffic.files_per_s * int(sources.sum())


def slot_effort(scenario: Scenario, network: Network) -> tuple[int, int]:
    """In the slot model, the snapshots of a true value and the slots of each.

    By default that is a period, or as long as a hundred files take to arrive, but bounded in cells times slots.
    Snapshots keep their length unless a single one passes the bound.
    """
    timing = scenario.timing
    each = timing.slots // timing.snapshots
    if given := scenario.objective.scoring_snapshots:
        if given * each > MAX_SLOTS:
            raise InputError(
                f"objective.scoring_snapshots = {given}: allowed is 1 to {MAX_SLOTS // each} "
                f"with snapshots of {each:,} slots"
            )
        return given, each
    wanted, most = timing.slots, _FULL_BUFFER_CELL_SLOTS // len(network.cells)
    if scenario.traffic.model != "full-buffer":
        arrivals = math.ceil(_LEAST_FILES / files_per_s(scenario, network) * 1000 * 2**scenario.uplink.numerology)
        wanted, most = max(wanted, arrivals), _FILE_CELL_SLOTS // len(network.cells)
    # Link adaptation and retransmissions take some hundreds of uplink slots to settle.
    pattern = scenario.slots.tdd_pattern
    slots = min(wanted, max(most, 250 * len(pattern) // pattern.count("U")))
    return max(1, slots // each), min(each, slots)
