"""The link level as tables: MCS, the sizes of transport and code blocks, and the SINR at which they decode.

A code block fails with probability Q((SINR in dB - bler50_db) / sigma_db), where Q is the normal tail. A transport
block fails if any of its code blocks does. All is for one layer.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.space import Array

Ints = NDArray[np.int64]

TABLES = {
    ("64qam", "cp-ofdm"): "5.1.3.1-1",
    ("64qam", "dft-s-ofdm"): "6.1.4.1-1",
    ("256qam", "cp-ofdm"): "5.1.3.1-2",
    ("256qam", "dft-s-ofdm"): "5.1.3.1-2",
}
"""Which table of TS 38.214 the PUSCH uses (§6.1.4.1)."""
TRANSPORT_BLOCK = np.dtype(
    [
        ("tbs_bits", "i4"),
        ("code_blocks", "i4"),
        ("bler50_db", "f4"),
        ("sigma_db", "f4"),
        ("required_sinr", "f4"),
        ("beta", "f4"),
    ],
    align=True,
)
"""`bler50_db` and `sigma_db` describe one code block. `required_sinr` is linear, for the whole TB's target BLER."""
MAX_RES_PER_PRB = 156
MAX_SMALL_BITS = 3824
CRC_BITS, SMALL_CRC_BITS = 24, 16
_LTE_LARGEST_BITS, _LTE_RES_PER_PRB = 6144, 144


@dataclass(frozen=True)
class McsTable:
    """One entry an MCS."""

    modulation_order: Ints
    """Bits a symbol."""
    code_rate: Array
    """The target code rate, 0 to 1."""
    beta: Array
    """Of EESM: the effective SINR is -β ln(mean of exp(-SINR / β)), all linear."""

    sizes: Ints | None = None
    """LTE lists its block sizes, by (PRBs - 1, MCS), where NR computes them."""

    def __len__(self) -> int:
        return len(self.modulation_order)


def mcs_table(mcs_table: str, waveform: str) -> McsTable:
    """The table for the values of `slots.mcs_table` and `slots.waveform`."""
    if mcs_table == "lte":
        return _lte_formats()
    data = _read("mcs.csv")
    rows = data["table"] == TABLES[mcs_table, waveform]
    return McsTable(data["order"][rows].astype(np.int64), data["rate_x1024"][rows] / 1024, data["beta"][rows])


def tbs_bits(order: ArrayLike, rate: ArrayLike, prbs: ArrayLike, res_per_prb: ArrayLike) -> Ints:
    """The transport block size of TS 38.214 §5.1.3.2, for at least one PRB with so many resource elements for data."""
    rate = np.asarray(rate, np.float64)
    raw = np.minimum(res_per_prb, MAX_RES_PER_PRB) * rate * np.asarray(prbs) * np.asarray(order)
    return np.where(raw <= MAX_SMALL_BITS, _small_tbs_bits(raw), _large_tbs_bits(raw, rate)).astype(np.int64)


def code_blocks(bits: ArrayLike, rate: ArrayLike) -> tuple[Ints, Ints]:
    """How many code blocks carry a transport block, and the bits of each with CRCs (TS 38.212 §5.2.2, §6.2.2)."""
    bits = np.asarray(bits, np.int64)
    checked = bits + np.where(bits > MAX_SMALL_BITS, CRC_BITS, SMALL_CRC_BITS)
    # Base graph 2 also codes small blocks of higher rates, but those fit one code block of either graph.
    largest = np.where(np.asarray(rate) <= 0.25, 3840, 8448)
    return _segmented(checked, largest)


def _segmented(checked: Ints, largest: Ints | int) -> tuple[Ints, Ints]:
    count = np.where(checked <= largest, 1, -(-checked // (largest - CRC_BITS)))
    return count, checked // count + np.where(count > 1, CRC_BITS, 0)


def bler_curve(order: ArrayLike, rate: ArrayLike, code_block_bits: ArrayLike) -> tuple[Array, Array]:
    """`bler50_db` and `sigma_db` of code blocks whose size and rate include their CRC.

    What is interpolated, over the rate and the logarithm of the size, is the midpoint's gap to Shannon's bound and the
    width times the root of the size. Both are held past the simulated range: in the normal approximation for short
    codes, the midpoint does not depend on the size, and the width falls with its root.
    """
    order, rate, bits = np.broadcast_arrays(order, rate, code_block_bits)
    data = _read("bler.csv")
    known_rate, known_bits = data["rate_x1024"] / 1024, data["code_block_bits"]
    known_gap_db = data["bler50_db"] - _shannon_db(data["order"] * known_rate)
    known_width_db = data["sigma_db"] * np.sqrt(known_bits)
    sizes = np.unique(known_bits)
    gap_db, width_db = np.zeros(order.shape), np.zeros(order.shape)
    for modulation in np.unique(order):
        here = order == modulation
        for size in sizes:
            curves = (data["order"] == modulation) & (known_bits == size)
            weight = np.interp(np.log(bits[here]), np.log(sizes), sizes == size)
            gap_db[here] += weight * np.interp(rate[here], known_rate[curves], known_gap_db[curves])
            width_db[here] += weight * np.interp(rate[here], known_rate[curves], known_width_db[curves])
    return _shannon_db(order * rate) + gap_db, width_db / np.sqrt(bits)


def tb_table(table: McsTable, prbs: int, res_per_prb: int, bler_target: float) -> NDArray[np.void]:
    """A `TRANSPORT_BLOCK` for each number of PRBs, 0 to `prbs`, and each MCS. Row 0 is zeros.

    Curves are read at the rate that a block really has, after rounding and with its CRCs. So neither `tbs_bits` nor
    `required_sinr` need rise with every step of the MCS.
    """
    allocated = np.arange(1, prbs + 1)[:, None]
    if table.sizes is None:
        bits = tbs_bits(table.modulation_order, table.code_rate, allocated, res_per_prb)
        count, size = code_blocks(bits, table.code_rate)
    else:
        bits = table.sizes[:prbs]
        count, size = _segmented(bits + CRC_BITS, _LTE_LARGEST_BITS)
    bler50_db, sigma_db = bler_curve(
        table.modulation_order, count * size / (allocated * res_per_prb * table.modulation_order), size
    )
    sigmas = np.array([NormalDist().inv_cdf((1 - bler_target) ** (1 / n)) for n in range(1, count.max(initial=1) + 1)])
    required_sinr = 10 ** ((bler50_db + sigmas[count - 1] * sigma_db) / 10)
    blocks = np.zeros((prbs + 1, len(table)), TRANSPORT_BLOCK)
    blocks["tbs_bits"][1:], blocks["code_blocks"][1:], blocks["beta"][1:] = bits, count, table.beta
    blocks["bler50_db"][1:], blocks["sigma_db"][1:], blocks["required_sinr"][1:] = bler50_db, sigma_db, required_sinr
    return blocks


def _lte_formats() -> McsTable:
    """The PUSCH of TS 36.213 Table 8.6.1-1. Each MCS takes the β of NR's at its order and rate."""
    order, index = np.repeat([2, 4, 6], [11, 10, 8]), np.r_[0:11, 10:20, 19:27]
    sizes = np.column_stack([_read("lte_blocks.csv")[str(each)] for each in index]).astype(np.int64)
    rate, like = sizes[49] / (50 * _LTE_RES_PER_PRB * order), mcs_table("64qam", "cp-ofdm")
    beta = [
        np.interp(r, like.code_rate[like.modulation_order == q], like.beta[like.modulation_order == q])
        for q, r in zip(order, rate, strict=True)
    ]
    return McsTable(order, rate, np.array(beta), sizes)


def _small_tbs_bits(raw: Array) -> Array:
    sizes = _read("small_blocks.csv")["bits"]
    step = 2 ** np.maximum(3, np.floor(np.log2(raw)) - 6)
    return sizes[np.searchsorted(sizes, np.minimum(step * np.floor(raw / step), MAX_SMALL_BITS))]


def _large_tbs_bits(raw: Array, rate: Array) -> Array:
    payload = np.maximum(raw, MAX_SMALL_BITS) - CRC_BITS
    step = 2 ** (np.floor(np.log2(payload)) - 5)
    checked = np.maximum(3840, step * np.floor(payload / step + 0.5)) + CRC_BITS
    unit = 8 * np.ceil(checked / np.where(rate <= 0.25, 3816, 8424))
    unit = np.where((rate > 0.25) & (checked <= 8448), 8, unit)
    return np.asarray(unit * np.ceil(checked / unit) - CRC_BITS)


def _shannon_db(bits_per_re: Array) -> Array:
    return 10 * np.log10(2**bits_per_re - 1)


@cache
def _read(name: str) -> dict[str, Array]:
    """A bundled file's columns. All are numbers but `table`."""
    lines = (files(__package__) / "data" / name).read_text(encoding="utf-8").splitlines()
    columns = zip(*csv.reader(line for line in lines if not line.startswith("#")), strict=True)
    return {head: np.array(values, str if head == "table" else np.float64) for head, *values in columns}
