"""All that a study knows of each cell: its settings, its changes and what is wrong with it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controllers import Setting
from netsim.cells import CellSettings
from netsim.cells.patterns import places_in
from netsim.son.state.answers import Status
from netsim.son.state.cell_changes import cell_changes
from netsim.son.state.ill_cells import baseline_findings
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.wording import own_parts, setting_label

_UNREAD = {"change": None, "low": None, "high": None, "state": "", "role": ""}


@dataclass(frozen=True)
class CellRow:
    name: str
    label: str
    """The name without what all names begin with."""
    changes: list[dict[str, Any]]
    """As in `Status.cell_rows`, at each setting that is compared."""
    now: Sequence[float | None]
    next: Sequence[float | None]
    """Alpha and P0, as far as they are known."""
    alarms: list[str]
    role: str
    findings: list[tuple[str, str]]
    """The kind and the evidence."""


@dataclass(frozen=True)
class CellTable:
    rows: list[CellRow] = field(default_factory=list)
    """The worst first."""
    compared: list[Setting] = field(default_factory=list)
    """The status's, and then the one that runs, if that is another and has been read."""
    blind_spots: list[str] = field(default_factory=list)
    sites: dict[str, list[Any]] | None = None


def cell_table(study: OpenStudy, status: Status, running: Setting, following: Setting) -> CellTable:
    names = list(dict.fromkeys(filter(None, [*study.scope.own.names, *study.scope.labels])))
    if not names:
        return CellTable()
    compared = [(status.compared, status.cell_rows)] if status.compared and status.cell_rows else []
    if running not in (status.compared, study.config.start) and (changes := cell_changes(study.evidence, running)):
        compared.append((running, changes))
    columns = [{row["cell"]: row for row in rows} for _, rows in compared]
    foreign = _left_alone(study, names)
    now, then = (_by_name(study.settings(each)) | foreign for each in (running, following))
    (found, blind_spots), findings = baseline_findings(study), defaultdict(list)
    for cell, kind, evidence in found:
        findings[cell].append((kind.replace("-", " "), evidence))
    alarms, roles = _alarms(study, compared), columns[0] if columns else {}
    rows = [
        CellRow(
            name,
            label,
            [column.get(name, _UNREAD) for column in columns],
            now.get(name, (None, None)),
            then.get(name, (None, None)),
            alarms[name],
            "left alone by the loop" if name in foreign else roles.get(name, _UNREAD)["role"],
            findings[name],
        )
        for name, label in zip(names, own_parts(names), strict=True)
    ]
    return CellTable(sorted(rows, key=_rank), [setting for setting, _ in compared], blind_spots, study.setup.sites)


def _left_alone(study: OpenStudy, names: list[str]) -> dict[str, Sequence[float | None]]:
    """What the loop last read in the cells that someone else has changed."""
    read = study.ledger.loop.left_alone
    places = places_in(list(read), names).tolist()
    return {names[at]: values for at, values in zip(places, read.values(), strict=True) if at >= 0}


def _by_name(settings: CellSettings) -> dict[str, Sequence[float | None]]:
    return {row["cell"]: (row["alpha"], row["p0_dbm"]) for row in settings.rows()}


def _alarms(study: OpenStudy, compared: list[tuple[Setting, list[dict[str, Any]]]]) -> dict[str, list[str]]:
    """Also of settings that have been left, and of a last day that is doubted, which no column shows."""
    evidence, alarms = study.evidence, defaultdict(list)
    left = [each for each in map(dict, evidence.verdict.harms) if all(each != shown for shown, _ in compared)]
    for setting, rows in [*compared, *((each, cell_changes(evidence, each)) for each in left)]:
        for row in rows:
            if row["state"]:
                alarms[row["cell"]].append(f"{row['state'].upper()} at {setting_label(setting)}")
    for at in evidence.verdict.outages:
        alarms[study.scope.labels[at]].append("IN TROUBLE, whatever the setting")
    for latest in study.ledger.standing[-1:]:
        if latest.doubt and latest.doubt["kind"] == "cells" and (day := evidence.compared(latest)):
            for at in np.flatnonzero(np.isneginf(day.cells[0])).tolist():
                alarms[study.scope.labels[at]].append(f"SILENT in the doubted observation {latest.number}")
    return alarms


def _rank(row: CellRow) -> tuple[bool, float, bool, str]:
    least = min((each["change"] for each in row.changes if each["change"] is not None), default=math.inf)
    return not row.alarms, least, not row.findings, row.name
