"""How the slot model's true values are found, and how long each setting is run for them."""

from __future__ import annotations

import math

from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.scenario.schema import MAX_SLOTS
from netsim.uplink.demand import files_per_s
from netsim.uplink.seam import LEAST_RATE_BPS, Scoring

_FULL_BUFFER_CELL_SLOTS = 21 * 2000
_FILE_CELL_SLOTS = 21 * 6000  # a cell with files has few UEs in a slot, and needs seconds to finish some
_LEAST_FILES = 100


def scoring_of(scenario: Scenario, network: Network) -> Scoring:
    """A setting takes seconds, so most are interpolated."""
    timing, (snapshots, each) = scenario.timing, _snapshots_and_slots(scenario, network)
    shortened = {"timing.slots": each * timing.snapshots} if each < timing.slots // timing.snapshots else {}
    return Scoring(
        "interpolated", snapshots, snapshots, slots=snapshots * each, overrides=shortened, least_rate_bps=LEAST_RATE_BPS
    )


def _snapshots_and_slots(scenario: Scenario, network: Network) -> tuple[int, int]:
    """The snapshots of a true value and the slots of each.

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
        arrivals_s = _LEAST_FILES / files_per_s(scenario.traffic, network)
        arrivals = math.ceil(arrivals_s * 1000 * 2**scenario.uplink.numerology)
        wanted, most = max(wanted, arrivals), _FILE_CELL_SLOTS // len(network.cells)
    # Link adaptation and retransmissions take some hundreds of uplink slots to settle.
    pattern = scenario.slots.tdd_pattern
    slots = min(wanted, max(most, 250 * len(pattern) // pattern.count("U")))
    return max(1, slots // each), min(each, slots)
