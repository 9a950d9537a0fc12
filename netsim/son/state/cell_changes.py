"""Each cell's change, and what else a study's evidence has to tell its keeper."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from controllers import Setting
from netsim.cells.patterns import short_name
from netsim.scenario.settings import format_setting
from netsim.son.comparing import harm
from netsim.son.comparing.evidence import LEAST_CELL, Evidence
from netsim.son.comparing.reference import ENOUGH_DAYS
from netsim.son.state.open_study import OpenStudy


def cell_changes(evidence: Evidence, setting: Setting) -> list[dict[str, Any]]:
    """A row for each cell at this setting, the worst first. A cell that cannot be compared has None for its figures."""
    scope, cells = evidence.scope, evidence.cells(setting)
    if cells is None:
        return []
    reach = harm.Z_90 * np.sqrt(np.nan_to_num(cells[1] + cells[2]))
    figures = np.expm1(np.clip([cells[0], cells[0] - reach, cells[0] + reach], -np.inf, 50)).T.tolist()
    roles = np.select(
        [scope.changed, ~scope.counted, scope.frozen], ["tuned", "control", "frozen"], "neighbour"
    ).tolist()
    states = np.select([np.isneginf(cells[0]), harm.under_share(cells, scope.least_shares)], ["silent", "harmed"], "")
    rows = [
        {"cell": name, "role": role, "least_share": least, "state": state}
        | {key: None if math.isnan(x) else x for key, x in zip(("change", "low", "high"), numbers, strict=True)}
        for name, role, least, state, numbers in zip(
            scope.labels, roles, scope.least_shares.tolist(), states.tolist(), figures, strict=True
        )
        if name
    ]
    return sorted(rows, key=lambda row: (row["change"] is None, row["change"] or 0, row["cell"]))


def share_notes(evidence: Evidence, setting: Setting) -> list[str]:
    """Where each bound that is relative to the start stands at a setting."""
    bounds = [bound for bound in evidence.bounds if bound.relative and bound.name != LEAST_CELL]
    shares = ((bound, evidence.share(setting, bound.name)) for bound in bounds)
    return [
        f"At {format_setting(setting)}, {harm.bound_name(bound)} is {math.exp(change.log):.0%} of the start's; "
        f"its bound is {bound.bound:.0%}."
        for bound, change in shares
        if change
    ]


def harm_warnings(evidence: Evidence) -> list[str]:
    verdict, labels = evidence.verdict, evidence.scope.labels
    warnings = [
        f"The study goes no further towards {format_setting(dict(key))}. {sentence}"
        for key, sentence in verdict.harms.items()
    ]
    if verdict.outages:
        cells = harm.listed(sorted(short_name(labels[at]) for at in verdict.outages))
        warnings.append(f"These cells are silent or far under their usual rate, whatever the setting: {cells}.")
    return warnings


def method_notes(study: OpenStudy) -> list[str]:
    """What would narrow the intervals, and what the figures do not cover."""
    evidence, notes = study.evidence, []
    latest = next((each for record in evidence.records[:-4:-1] if (each := evidence.compared(record))), None)
    if not latest:
        return []
    days = evidence.reference.days
    wishes = {
        f"a week of counters from before the first change (the baseline has {len(days)} of {ENOUGH_DAYS} days)": len(
            days
        )
        < ENOUGH_DAYS,
        "a counter of the uplink's volume in the recipe": not latest.knows_load
        and not (study.ledger.recipe or {}).get("volume"),
        "hourly rows": all(each.source.get("period_count", 0) < 2 for each in days),
    }
    if wanted := [wish for wish, lacks in wishes.items() if lacks]:
        notes.append(f"The intervals would be narrower with {', and with '.join(wanted)}.")
    if not latest.ues and study.config.p5_share and study.quantity != "ue":
        notes.append("The slowest users are not protected, since that needs a histogram of UE rates.")
    return notes + _scope_notes(study)


def _scope_notes(study: OpenStudy) -> list[str]:
    scope, config, notes = study.scope, study.config, []
    if 0 < scope.changed.sum() < len(scope.seen) / 2 and scope.counted.all():
        notes.append(
            f"The study changes {scope.changed.sum()} of {len(scope.seen)} cells, and counts all the others as their "
            "neighbours. A study that starts with a site plan or a list of neighbours uses distant cells as controls."
        )
    unheard = sorted(np.array(scope.own.names)[scope.movable & ~np.isin(np.arange(len(scope.own)), scope.places)])
    if unheard:
        notes.append(f"These cells have no counters, so the study changes them unwatched: {harm.listed(unheard)}.")
    if config.settings and (strangers := [name for name, at in zip(scope.seen, scope.places, strict=True) if at < 0]):
        notes.append(
            f"These cells are not in the table of settings, and never change: {harm.listed(sorted(strangers))}."
        )
    return notes
