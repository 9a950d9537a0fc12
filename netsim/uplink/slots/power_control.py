"""A UE's power on a PRB under the open and the closed loop."""

import numpy as np

from netsim.uplink.budget import TPC_STEPS_DB
from netsim.uplink.simd.jit import lean
from netsim.uplink.slots.state import Struct

TPC_TRANSMISSIONS = 20
"""The closed loop commands a UE after so many, on their mean SINR in dB."""
_TPC_DB = np.array([TPC_STEPS_DB["absolute"], TPC_STEPS_DB["accumulated"]])
_ROUNDING_SLACK = 1 + 3e-7  # a UE whose power covers exactly M PRBs must not lose one to float32 rounding


@lean
def update_target_power(params: Struct, context: Struct) -> None:
    """After a change of either loop. TS 38.213 §7.1.1 gives the power on M PRBs, in dBm:

    min(Pcmax, P0 + 10 log10(2^μ M) + α PL + closed loop)
    """
    context.target_prb_power = 10 ** ((context.open_loop_db + context.closed_loop_db) / 10)
    context.tpc_sinr_sum_db = 0
    context.tpc_sinr_count = 0
    context.max_prbs = int(
        min(max(_ROUNDING_SLACK / context.target_prb_power, context.snr_at_pcmax / params.min_snr, 1), params.data_prbs)
    )


@lean
def update_closed_loop(params: Struct, context: Struct, grant: Struct, sinr_db: float) -> None:
    """Send the TPC command of TS 38.213 Table 7.1.1-1 that brings the mean SINR nearest to its target.

    Nothing accumulates upwards while the UE is at Pcmax.
    """
    context.tpc_sinr_sum_db += sinr_db
    context.tpc_sinr_count += 1
    if context.tpc_sinr_count < TPC_TRANSMISSIONS:
        return
    goal_db = context.closed_loop_db + params.target_sinr_db - context.tpc_sinr_sum_db / context.tpc_sinr_count
    base_db, steps_db = context.closed_loop_db * params.tpc_accumulation, _TPC_DB[int(params.tpc_accumulation)]
    step_db = steps_db[0]
    for other_db in steps_db:
        step_db = other_db if abs(base_db + other_db - goal_db) < abs(base_db + step_db - goal_db) else step_db
    if not (params.tpc_accumulation and step_db > 0 and grant.prb_power < context.target_prb_power):
        context.closed_loop_db = base_db + step_db
    update_target_power(params, context)
