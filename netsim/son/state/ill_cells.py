"""What a study's baseline shows to be wrong with single cells."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace

from netsim.cells.counters import joined
from netsim.cells.rates import KPI
from netsim.common.version import __version__
from netsim.son.comparing.reference import ENOUGH_DAYS
from netsim.son.state.open_study import OpenStudy

_CACHE_ROW = -2  # no observation has this number
_MANY_CELLS = 200
"""With fewer, looking takes too little time to be worth storing."""


def baseline_findings(study: OpenStudy, keep: bool = False) -> tuple[list[list[str]], list[str]]:
    """Each finding's cell, kind and evidence; and what the counters cannot show. With `keep` they are stored."""
    days = study.evidence.reference.days[-ENOUGH_DAYS:]
    if not days:
        return [], []
    told = [__version__, [(each.number, each.scale, each.source.get("samples")) for each in days], len(study.scope.own)]
    basis = hashlib.sha256(json.dumps(told).encode()).hexdigest()
    if content := study.stored.comparison(_CACHE_ROW, basis):
        found, unseen = json.loads(content)
        return found, unseen
    from netsim.twin.findings import blind_spots, findings

    tables = [(study.stored.counters(each.number), each.scale) for each in days]
    rows = joined([replace(each, values=each.values | {KPI: scale * each[KPI]}) for each, scale in tables if each])
    rows, settings = replace(rows, names=study.scope.labels), study.scope.own
    found = [[each.cell, each.kind, each.evidence] for each in findings(rows, settings)]
    unseen = blind_spots(rows, settings)
    if keep:
        study.stored.keep_comparison(_CACHE_ROW, basis, json.dumps([found, unseen]).encode())
    return found, unseen


def keep_findings(study: OpenStudy) -> None:
    """For a transaction that writes, since a page may not."""
    if len(study.stored.cell_names) >= _MANY_CELLS:
        baseline_findings(study, keep=True)
