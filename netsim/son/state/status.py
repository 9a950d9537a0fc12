"""A study's status, with its doubts and what else its keeper should know."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from controllers import Setting
from netsim.common.units import fair_mean_text
from netsim.engine.driver import needs
from netsim.logbook.ledger import Record
from netsim.pm.recipes.recipe import percentile_of
from netsim.scenario.constraints import holds
from netsim.son.definition.config import source_notes
from netsim.son.definition.inference import has_histograms
from netsim.son.state.advice import Advice
from netsim.son.state.answers import Doubt, Status
from netsim.son.state.cell_changes import cell_changes, harm_warnings, method_notes, share_notes
from netsim.son.state.loop_status import loop_status
from netsim.son.state.open_study import OpenStudy

_BINNED = re.compile("dist|hist|pdf", re.IGNORECASE)


def status_of(study: OpenStudy, advice: Advice, path: Path, at: Setting | None) -> Status:
    ledger, config = study.ledger, study.config
    start, best, reason = advice.estimate(config.start), advice.estimate(advice.recommended), advice.reason()
    gain, gain_low, gain_high = advice.gains(best.setting) or (None, None, None)
    tried = (best.setting, *(each.setting for each in reversed(advice.trusted)))
    compared = next((each for each in tried if each != config.start), None)
    status = Status(
        config.controller,
        config.fairness,
        config.constraints,
        observations=len(ledger.standing),
        history=ledger.records,
        start=start,
        recommendation=best,
        gain=gain,
        stop=advice.driver.finished(advice.now),
        at=advice.estimate(at) if at else None,
        reason=reason.text if reason else "",
        doubts=doubts_of(ledger.standing, path),
        objective=_objective(study),
        warnings=warnings_of(study, path),
        recipe=ledger.recipe,
        deployments=ledger.deployments,
        running=ledger.setting_at() if ledger.deployments else None,
        pending=ledger.pending and ledger.pending["setting"],
        gain_low=gain_low,
        gain_high=gain_high,
        compared=compared,
        cell_rows=cell_changes(study.evidence, compared) if compared else [],
        notes=(share_notes(study.evidence, compared) if compared else []) + notes_of(study) + _twin_notes(study),
        changes=changes_of(study),
        loop=loop_status(study),
    )
    return replace(status, stop=False) if status.stalled or (reason and reason.move == "fall back") else status


def changes_of(study: OpenStudy) -> dict[int, float]:
    found = {each.number: study.evidence.change(each) for each in study.ledger.trusted}
    return {number: math.expm1(change.log) for number, change in found.items() if change}


def doubts_of(records: Iterable[Record], path: Path) -> list[Doubt]:
    doubts = []
    for record in records:
        if not record.doubt or record.withdrawn is not None:
            continue
        kind, scale = record.doubt["kind"], record.doubt.get("scale", 1.0)
        withdraw, confirm = (f"{_command(verb, path)} {record.number}" for verb in ("withdraw", "confirm"))
        commands = (f"{confirm} --scale {scale:g}", withdraw) if kind == "unit" else (withdraw, confirm)
        doubts.append(Doubt(record.number, kind, record.doubt["cause"], *commands, scale))
    return doubts


def warnings_of(study: OpenStudy, path: Path) -> list[str]:
    return breaches(study, study.ledger.standing[-1:]) + harm_warnings(study.evidence) + objective_warnings(study, path)


def notes_of(study: OpenStudy) -> list[str]:
    histograms = {
        (study.ledger.recipe or {}).get("histogram"),
        *[study.last_source.get("kpi")] * (study.quantity == "ue"),
    }
    percentiles = [(bound.name, *percentile_of(bound.name)) for bound in study.config.bounds if study.last_source]
    notes = method_notes(study) + source_notes(study.config)
    return notes + [
        f"{name} is a percentile of the cells' means over their periods, and not of the users' rates."
        for name, percent, counter in percentiles
        if percent is not None and counter not in histograms and not _BINNED.search(counter)
    ]


def _twin_notes(study: OpenStudy) -> list[str]:
    if not (forecast := study.forecast):
        return []
    return [forecast.verdict + " The study goes on without the twins." * (not len(forecast.weights))]


def breaches(study: OpenStudy, records: Iterable[Record]) -> list[str]:
    return [
        f"Observation {record.number} breaks the constraint {text}: it read {record.readings[bound.name]:.5g}."
        for record in records
        for text, bound in zip(study.config.constraints, study.config.bounds, strict=True)
        if not bound.relative and bound.name in record.readings and not holds(bound, record.readings[bound.name])
    ]


def objective_warnings(study: OpenStudy, path: Path) -> list[str]:
    if (
        study.config.choices is None
        and "objective" not in study.choices
        and study.config.fairness
        and study.quantity != "ue"
    ):
        return [
            "This study began in format 1, and keeps its objective: the readings as they are. If those are cell means "
            "such as DRB.UEThpUl, they hide slow UEs, and raising them risks harm to the UEs' fair mean. To tune for "
            f"UEs, run {_command('recipe', path)} --objective ue; to keep this one, --objective cell."
        ]
    if study.infers and not has_histograms(study.ledger.observations()):
        care = (
            ", and the intervals allow for that. The study moves only where a gain is likely"
            if needs(study.config.controller).gaps
            else ", which is uncertain"
        )
        advice = "A histogram of UE rates would show the slow UEs."
        return [f"A cell's mean hides its slow UEs, so their fair mean is inferred{care}. {advice}"]
    return []


def _objective(study: OpenStudy) -> str:
    mean = fair_mean_text(study.config.fairness)
    if not study.infers:
        return f"the {mean} of " + {"ue": "the UEs' rates", "cell-mean": "the cells' rates"}.get(
            study.quantity or "", "the readings"
        )
    how = "from their histogram" if has_histograms(study.ledger.observations()) else "inferred from cell means"
    return f"the {mean} of the UEs' rates, {how}"


def _command(verb: str, path: Path) -> str:
    return f"netsim son {verb} {shlex.quote(path.as_posix())}"
