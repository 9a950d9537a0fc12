"""When a study fits its twins, and to which of its days."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from netsim.cells.counters import joined
from netsim.cells.offsets import USUAL_LOSSES_DB
from netsim.cells.rates import KPI
from netsim.common.errors import InputError
from netsim.common.version import __version__
from netsim.logbook.ledger import Record
from netsim.logbook.tables import Transaction
from netsim.son.comparing.evidence import WHOLE_DAY_SHARE, Evidence
from netsim.son.comparing.harm import key_of
from netsim.son.comparing.reference import ENOUGH_DAYS
from netsim.son.definition.setup import Setup
from netsim.son.twins.forecast import Forecast, forecast_of

_CACHE_ROW = 0  # no observation has this number
_REFITS = (1, 2, 4, 8)
"""After so many settings have been read for a whole day. A fit takes seconds, and each further day tells it less."""


def current_forecast(
    setup: Setup, evidence: Evidence, stored: Transaction, offsets_db: Mapping[str, float] | None, keep: bool
) -> Forecast | None:
    """None until there is a baseline. With `keep` it is stored, so that it is fitted only once."""
    if not setup.sites or not (days := evidence.reference.days[-ENOUGH_DAYS:]) or not evidence.scope.changed.any():
        return None
    groups = [days, *([each] for each in _trials(evidence, setup))]
    told = [__version__, [[(each.number, each.scale) for each in group] for group in groups], len(evidence.scope.own)]
    basis = hashlib.sha256(json.dumps(told).encode()).hexdigest()
    if content := stored.comparison(_CACHE_ROW, basis):
        return Forecast.unpacked(content)
    forecast = _fitted(setup, evidence, stored, groups, offsets_db)
    if keep:
        stored.keep_comparison(_CACHE_ROW, basis, forecast.packed())
    return forecast


def _trials(evidence: Evidence, setup: Setup) -> list[Record]:
    """The first whole day of each setting tried."""
    firsts: dict[object, Record] = {}
    for record in evidence.records:
        compared = record.setting != setup.config.start and evidence.compared(record)
        if compared and compared.day_share >= WHOLE_DAY_SHARE:
            firsts.setdefault(key_of(record.setting), record)
    return list(firsts.values())[: max((count for count in _REFITS if count <= len(firsts)), default=0)]


def _fitted(
    setup: Setup,
    evidence: Evidence,
    stored: Transaction,
    groups: Sequence[Sequence[Record]],
    offsets_db: Mapping[str, float] | None,
) -> Forecast:
    from netsim.radio.network import Cells
    from netsim.twin.fit import Measured, fit_twins

    config, scope, measured = setup.config, evidence.scope, []
    for records in groups:
        tables = [(stored.counters(each.number), each.scale) for each in records]
        rows = joined(
            [replace(table, values=table.values | {KPI: scale * table[KPI]}) for table, scale in tables if table]
        )
        settings = scope.settings(records[0].setting, offsets_db)
        measured.append(Measured(settings, replace(rows, names=scope.labels), records[0].source.get("unit")))
    plan = Cells(
        **{name: np.array(values, object if name == "name" else None) for name, values in (setup.sites or {}).items()}
    )
    try:
        twins = fit_twins(plan, measured, fairness=config.fairness, seed=config.seed)
    except InputError as error:
        return Forecast.silent(f"No twin could be fitted: {error}.")
    loss_db = float(np.mean(evidence.reference.path_losses_db or USUAL_LOSSES_DB))
    return forecast_of(twins, scope, config.start, loss_db, offsets_db)
