"""The changes that events made to a network, as results list them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.engine.timeline import Change, planned_changes
from netsim.radio import build_network
from netsim.scenario import Scenario

_NAMES = {"rise_db": "interference", "factor": "traffic", "on": "active"}


def events_table(changes: Sequence[Change], names: Sequence[str], period_s: int) -> pd.DataFrame:
    """One row for each change and cell. `value` is the rise in dB, the factor, or 1 for on and 0 for off."""
    rows = [
        (change.time_s, int(change.time_s // period_s) + 1, _NAMES[change.condition], change.value, cell, names[cell])
        for change in changes
        for cell in np.flatnonzero(change.cells).tolist()
    ]
    return pd.DataFrame(rows, columns=["time_s", "period", "event", "value", "cell", "name"]).astype({"value": float})


def scenario_events(scenario: Scenario) -> pd.DataFrame:
    """Those that a run of the scenario meets."""
    names = build_network(scenario).cell_names if scenario.events else ()
    end_s = scenario.control.periods * scenario.timing.period_s
    changes = [change for change in planned_changes(scenario, names) if change.time_s < end_s]
    return events_table(changes, names, scenario.timing.period_s)
