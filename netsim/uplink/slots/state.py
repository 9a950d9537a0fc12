"""The records that the kernel works on. A record travels as one pointer, where an array takes seven words."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Record = Any
"""For annotations: one entry of an array of the types below."""

RING = 32
"""Measurements wait in a ring of so many slots, which bounds their delay."""


def _record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


RULES = _record(
    prbs="i4",  # those that carry data
    antennas="i4",
    fades="?",
    rejects="?",  # MMSE-IRC, and not MRC
    equalises="?",  # DFT-s-OFDM, and not EESM
    has_far="?",
    fair="?",  # proportional fair, and not round robin
    grants="i4",  # the most in a slot and cell
    min_snr="f4",  # down to which a UE at full power spreads: inf under `headroom`, and near 0 under `equal`
    delay="i4",
    attempts="i4",
    fixed_mcs="i4",  # -1 for none
    on_ack="f4",  # the outer loop's factors
    on_nack="f4",
    steers="?",
    accumulates="?",
    target_db="f4",
    file_bits="i8",  # 0 for full buffers
    queues="?",  # a UE's files wait for each other
    patience="i8",
    second="i8",  # in slots
    steps_per_slot="f8",  # of the fading
    noise_dbm="f4",
)
CLOCK = _record(
    now="i8",
    uplink_slots="i8",
    process="i4",  # of HARQ
    luck="u8",  # the state of the kernel's generator, which is seeded for each call
    origin="i8",  # the fading's step in slot 0
    step="i8",
    version="i4",  # where the present fading stands in `Channel.past`
    samples="i8",  # written to `Books.samples`
)
UE = _record(cell="i4", row="u4", column="u4", snr="f4", loss_db="f4", open_db="f4", far_weight="f4")
CELL = _record(seated="i4", granted="i4", steady="?", offset="f4", heard="f4", layout="u8", beams="u8")
"""`layout` is a hash of who sends where and how strongly, and `beams` one of where the cell listens."""
SEAT = _record(
    ue="i4",
    row="u4",  # where the factors of its serving beam stand
    column="u4",
    trace="i4",
    snr="f4",  # with all of Pcmax in one PRB, before fading
    loss_db="f4",
    open_db="f4",  # the open loop's power
    correction_db="f4",  # the closed loop's
    wanted="f4",  # the two together
    limit="i4",  # the most PRBs that its power allows
    tpc_sum_db="f4",
    tpc_count="i4",
    quality="f4",  # the last effective SINR that is old enough, over the faded signal; 0 before there is one
    margin="f4",  # the outer loop's
    mcs="i4",
    average="f4",  # bits a slot
    priority="f8",
    chosen="?",
    served="i8",
    backlog="i8",  # bits not yet delivered
    unsent="i8",  # those of them in no HARQ process
    files="i4",
    head="i4",  # the first file's place in `Seats.arrived`
    mark="i8",  # up to when the present burst's time is counted; -1 between bursts
    burst_bits="i8",  # of the present second
    burst_slots="i8",
)
BLOCK = _record(payload="i4", mcs="i2", start="i2", width="i2", attempts="i2")
GRANT = _record(
    seat="u4", start="i4", end="i4", turn="i4", width="i4", limit="i4", per_prb="f4", power="f4", again="?", short="?"
)
"""`turn` is the PRB at which the cell next listens through another beam."""
HIT = _record(trace="u4", heard="u4", start="i4", end="i4")
"""A neighbour that sends: where it stands in `Channel.bank` and `Paths.heard`, and its PRBs."""
_SENT = {
    "sent": "i8",
    "prbs": "i8",
    "firsts": "i8",
    "first_errors": "i8",
    "bits": "i8",
    "power": "f8",
    "interference": "f8",
}
SAMPLE = _record(cell="i4", ue="i4", slots="i8", dropped="?", signal="f8", heard="f8", headroom_db="f8", **_SENT)
_COUNTED = ("seat_slots", "short", "errors", "lost", "burst_bits", "burst_slots", "last_bits")
TALLY = _record(sinr_db="f8", **_SENT, **dict.fromkeys(_COUNTED, "i8"))


class Radio(NamedTuple):
    """What no slot changes."""

    ues: NDArray  # UE, (ues,)
    factors: NDArray  # (ues, links, beam rows + beam columns), as in `Gains`
    link_cell: NDArray  # (ues, links)
    loud_spans: NDArray  # (ues, 2): the first of each UE's loud links, and the one after its last
    loud_cell: NDArray  # (links,)
    loud_gain: NDArray  # (links,): through the cell's average beam
    beam_use: NDArray  # (cells, beam rows + beam columns): the share of a cell's UEs on each row and column
    far_share: NDArray  # (cells,): of the field that stands for the links that the network does not keep
    rank: NDArray  # (cells, cells): the second cell's place among the first one's neighbours, or -1
    beam_rows: int
    snr_per_gain: float


class Paths(NamedTuple):
    """From the seated UEs to other cells."""

    neighbours: NDArray  # (cells, faded cells)
    near: NDArray  # (cells, faded cells, seats, beam rows + beam columns): into a cell, from a neighbour's seat
    heard: NDArray  # (cells, faded cells, row): the mean power from a neighbour on each PRB
    stamps: NDArray  # (cells, faded cells): the hashes for which `heard` holds
    far: NDArray  # (cells, seats, cells in whole lanes): from a seat, into the cells where it is not near
    field: NDArray  # (PRBs + 1, cells in whole lanes): by how much far interference rises at each PRB


class Channel(NamedTuple):
    """Fast fading. A row of PRBs ends in a spare vector, so that a load may start at any PRB."""

    taps: NDArray  # (steps, taps, 2)
    steering: NDArray  # (taps, 2, row)
    bank: NDArray  # (traces, 2 x antennas, row): real and imaginary parts
    past: NDArray  # (delay + 1, own traces, row): power gains summed over the antennas
    versions: NDArray  # (RING,): each recent slot's place in `past`


class Seats(NamedTuple):
    cells: NDArray  # CELL, (cells,)
    seats: NDArray  # SEAT, (cells, seats)
    order: NDArray  # (cells, seats): the taken seats by arrival, then the free ones
    measured: NDArray  # (cells, seats, RING): qualities that are still too young
    blocks: NDArray  # BLOCK, (cells, seats, HARQ processes)
    arrived: NDArray  # (cells, seats, files): a ring of the queued files' times


class Slot(NamedTuple):
    grants: NDArray  # GRANT, (cells, most + 1), in the order of their PRBs
    soft: NDArray  # (cells, HARQ processes, row): the SINR that each PRB has gathered
    hits: NDArray  # HIT
    rows: NDArray  # (rows, row): one cell's PRBs, as `receiver` names them
    levels: NDArray  # (levels, row): one cell's grants, as `decoder` names them
    matrix: NDArray  # (2 x antennas x (antennas + 1), lanes): for IRC


class Books(NamedTuple):
    tally: NDArray  # TALLY, (cells,)
    bins: NDArray  # (histograms, cells, bins), in the order of `histograms.EDGES`
    edges: NDArray  # (histograms, bins), filled up with inf
    running: NDArray  # SAMPLE, (cells, seats)
    samples: NDArray  # SAMPLE: zeros, with one to spare
