"""What a setting costs in UE power."""

from collections.abc import Mapping

import numpy as np

from controllers.interface import Cost
from controllers.space import Array

_SPREAD_DB = 12 * np.array([-1.5, -0.8, -0.3, 0, 0.3, 0.8, 1.5])
_USUAL_LOSS_DB, _USUAL_PRBS_DB, _PCMAX_DBM = 105.0, 13.0, 23.0


def _ue_power_dbm(points: Array, signals: Mapping[str, float]) -> Array:
    """The mean over typical UEs. Once all are at Pcmax, the lower setting still counts as a little cheaper."""
    median_db = signals.get("path_loss_p50_db", _USUAL_LOSS_DB)
    losses_db = (median_db if 40 < median_db < 170 else _USUAL_LOSS_DB) + _SPREAD_DB
    wanted_dbm = points[:, 1:] + points[:, :1] * losses_db + _USUAL_PRBS_DB
    sent_dbm = 10 * np.log10(np.mean(10 ** (np.minimum(wanted_dbm, _PCMAX_DBM) / 10), axis=1))
    return np.asarray(sent_dbm + 0.3 * np.maximum(wanted_dbm.mean(axis=1) - _PCMAX_DBM, 0))


UE_POWER = Cost("UE power", _ue_power_dbm)
