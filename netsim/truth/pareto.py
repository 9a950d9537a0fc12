"""The settings that no other beats in every one of some figures."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.common.errors import InputError, did_you_mean

_SIGNS = {"rate_bps": 1, "p5_rate_bps": 1, "tx_power_dbm": -1, "energy_nj_per_bit": -1}
"""1 where more is better, and -1 where less is."""


def pareto_front(surface: pd.DataFrame, figures: Sequence[str]) -> pd.DataFrame:
    """Rows of a sweep's surface, in rising order of the first figure. Of rows that are equal, the first is kept."""
    for name in figures:
        if name not in _SIGNS:
            raise InputError(f"a Pareto front cannot be of {name!r:.80}; {did_you_mean(str(name), list(_SIGNS))}")
    if len(set(figures)) < max(len(figures), 2):
        raise InputError(f"a Pareto front needs two or more different figures out of {', '.join(_SIGNS)}")
    rows = surface.dropna(subset=list(figures)).drop_duplicates(list(figures))
    merits = rows[list(figures)].to_numpy() * [_SIGNS[name] for name in figures]
    at_least_as_good = (merits[:, None] >= merits).all(axis=2)
    return rows[np.count_nonzero(at_least_as_good, axis=0) == 1].sort_values(figures[0], kind="stable")
