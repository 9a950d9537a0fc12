"""The choice of an MCS: from delayed CSI, corrected by the outer loop (OLLA)."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined
from netsim.uplink.simd.lanes import WIDTH, count_up_to, load
from netsim.uplink.slots.state import Struct

_CSI_FILTER_WEIGHT = 1 / 8


@inlined
def filter_csi(context: Struct, sinr_per_snr: float, keeps_allocation: bool) -> None:
    """Where allocations change, one slot's interference says little about the next, so the cell averages it."""
    if keeps_allocation or not context.sinr_per_snr:
        context.sinr_per_snr = sinr_per_snr
    else:
        context.sinr_per_snr = 1 / ((1 - _CSI_FILTER_WEIGHT) / context.sinr_per_snr + _CSI_FILTER_WEIGHT / sinr_per_snr)


@inlined
def expected_sinr(cell_state: Struct, context: Struct, power: float, gain: float) -> float:
    """Until a UE has been measured, it is taken to meet the cell's recent interference."""
    sinr_per_snr = context.sinr_per_snr or np.float32(1) / cell_state.recent_ipn
    return float(sinr_per_snr * context.olla_factor * context.snr_at_pcmax * power * gain)


def required_sinr_table(tb_table: NDArray) -> NDArray[np.float32]:
    """`Mac.required_sinr`. It rises with the MCS, so that counting the entries which an SINR meets finds the MCS."""
    table = np.full((len(tb_table), 2 * WIDTH), np.nan, np.float32)
    table[:, : tb_table.shape[1]] = np.minimum.accumulate(tb_table["required_sinr"][:, ::-1], axis=1)[:, ::-1]
    return table


@inlined
def start_transport_block(
    params: Struct, context: Struct, harq: Struct, by_mcs: NDArray, required_sinr: NDArray, sinr: float
) -> None:
    """With the highest MCS that is expected to meet the BLER target, or the lowest of all."""
    met = count_up_to(load(required_sinr, 0), sinr) + count_up_to(load(required_sinr, 1), sinr)
    mcs = max(met - 1, 0) if params.fixed_mcs < 0 else params.fixed_mcs
    harq.mcs = context.mcs = mcs
    harq.payload_bits = min(by_mcs[np.uintp(mcs)].tbs_bits, context.unsent_bits)
    context.unsent_bits -= harq.payload_bits


@inlined
def update_olla(params: Struct, context: Struct, mcs: int, mcs_count: int, ack: bool) -> None:
    """After a first transmission: -Δ dB on a NACK, and +Δ BLER / (1 - BLER) dB on an ACK, for the target BLER.

    It rests at either end of the MCS table, where it would only wind up.
    """
    if ack and mcs < mcs_count - 1:
        context.olla_factor *= params.olla_ack_factor
    elif not ack and mcs > 0:
        context.olla_factor *= params.olla_nack_factor
