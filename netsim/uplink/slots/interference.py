"""The mean power that a cell receives from the others on each PRB, before fading."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import WIDTH, load_at, spread, store_at
from netsim.uplink.slots.fading import interfering_trace
from netsim.uplink.slots.state import Interference, Mac, Phy


@lean
def sum_far_interference(interference: Interference, grants: NDArray, cells: NDArray) -> None:
    """Fill `far_power_steps`. Each grant is a step up at its first PRB and a step down past its last."""
    steps, row = interference.far_power_steps, interference.far_power_steps.shape[1]
    for at in range(0, steps.size, WIDTH):
        store_at(steps, at, spread(0))
    for cell in range(len(cells)):
        for grant in grants[cell, : cells[cell].grant_count]:
            gains = interference.far_gains[cell, grant.context_id]
            for at in range(0, row, WIDTH):
                received = load_at(gains, at) * grant.prb_power
                store_at(steps, grant.start_prb * row + at, load_at(steps, grant.start_prb * row + at) + received)
                store_at(steps, grant.end_prb * row + at, load_at(steps, grant.end_prb * row + at) - received)


@lean
def fill_noise_floor(steps: NDArray, cell: int, noise_floor: NDArray) -> None:
    """The noise, which is 1, plus the far cells' interference on each PRB."""
    level = 0.0
    for prb in range(len(steps) - 1):
        level += steps[prb, cell]
        noise_floor[prb] = 1 + max(level, 0.0)


@inlined
def list_interferers(interference: Interference, mac: Mac, phy: Phy, trace_size: int, cell: int) -> None:
    """Fill a cell's `phy.interferers` with the near cells that send. Powers last as long as allocations."""
    count, (near_cells, row) = np.uintp(0), interference.near_power.shape[1:]
    for rank in range(near_cells):
        other = interference.neighbours[cell, rank]
        sender, interferer = mac.cells[other], phy.interferers[cell, count]
        if not sender.grant_count:
            continue
        first, last = phy.grants[other, 0], phy.grants[other, np.uintp(sender.grant_count - 1)]
        interferer.trace_offset = interfering_trace(cell, rank, first.context_id) * trace_size
        interferer.power_offset = rank * row
        interferer.start_prb, interferer.end_prb, count = first.start_prb, last.end_prb, count + np.uintp(1)
        if interference.near_power_hash[cell, rank] != sender.allocation_hash + mac.cells[cell].rx_beam_hash:
            interference.near_power_hash[cell, rank] = sender.allocation_hash + mac.cells[cell].rx_beam_hash
            other_grants = phy.grants[other, : sender.grant_count]
            _fill_near_power(
                interference.near_gains[cell, rank],
                mac.contexts[cell],
                phy.grants[cell],
                other_grants,
                interference.near_power[cell, rank],
            )
    mac.cells[cell].interferer_count = count


@inlined
def _fill_near_power(
    near_gains: NDArray, contexts: NDArray, own_grants: NDArray, other_grants: NDArray, near_power: NDArray
) -> None:
    """Through the beam of whoever has each PRB, or the nearest. Stretches come in order, and each overruns its end."""
    fill(near_power, np.int32(0), other_grants[0].start_prb, np.float32(0))
    place, beam_switch_prb, row, column = np.uintp(0), np.int32(0), np.uint32(0), np.uint32(0)
    for index in range(np.uintp(len(other_grants))):
        sender = other_grants[index]
        start = sender.start_prb
        while start < sender.end_prb:
            while beam_switch_prb <= start:
                context = contexts[own_grants[place].context_id]
                beam_switch_prb = own_grants[place].beam_switch_prb
                place = place + np.uintp(1)
                row, column = context.beam_row, context.beam_column
            end = min(sender.end_prb, beam_switch_prb)
            power = sender.prb_power * near_gains[sender.context_id, row] * near_gains[sender.context_id, column]
            fill(near_power, start, end, power)
            start = end
    fill(near_power, other_grants[len(other_grants) - 1].end_prb, np.int32(len(near_power) - WIDTH), np.float32(0))


@inlined
def fill(row: NDArray, start: np.int32, end: np.int32, value: np.float32) -> None:
    """Callers keep to these types, since it would be compiled anew for any others."""
    while start < end:
        store_at(row, start, spread(value))
        start += WIDTH
