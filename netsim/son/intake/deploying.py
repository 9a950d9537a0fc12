"""Recording when a setting went live, and moving the observations that this concerns."""

from __future__ import annotations

from controllers import Setting
from netsim.cells import CellSettings
from netsim.common.errors import InputError
from netsim.logbook.ledger import Ledger, Record
from netsim.logbook.timeline import Deployment, in_force, parse_time, seconds, shifted
from netsim.scenario.settings import format_setting
from netsim.son.state.answers import Deployed
from netsim.son.state.open_study import OpenStudy

MAX_DEPLOYMENTS = 100_000
_ANY_CLOCK_S = 2 * 86_400


def deploy(study: OpenStudy, setting: Setting | None, at: str | None) -> Deployed:
    """A deployment replaces one at the same time. Without a time, what is already in force is a repeat."""
    ledger = study.ledger
    new = Deployment(at or parse_time(None), setting or _suggested(ledger))
    running = in_force(ledger.deployments, new.at)
    if running and running.setting == new.setting and (at is None or seconds(running.at) == seconds(at)):
        return Deployed(running, True, [])
    if len(ledger.deployments) >= MAX_DEPLOYMENTS:
        raise InputError(f"a study holds at most {MAX_DEPLOYMENTS:,} deployments; start another")
    notes = []
    if running and seconds(running.at) == seconds(new.at):
        notes.append(f"This replaces {format_setting(running.setting)} at the same time.")
    if not study.setup.allows(new.setting):
        notes.append("The setting is outside the study's range: its days are recorded, and steer no suggestion.")
    moved = _change(study, new.at, new.setting)
    if new not in ledger.deployments[: _past(ledger)]:
        notes.append("That time is still to come.")
    return Deployed(new, False, notes + moved)


def cancel(study: OpenStudy, at: str) -> Deployed:
    found = next((each for each in study.ledger.deployments if seconds(each.at) == seconds(at)), None)
    if not found:
        times = ", ".join(each.at for each in study.ledger.deployments[-3:]) or "none"
        raise InputError(f"there is no deployment at {at}; the latest are: {times}")
    return Deployed(found, False, _change(study, found.at, None))


def _past(ledger: Ledger) -> int:
    running = in_force(ledger.deployments, parse_time(None))
    return ledger.deployments.index(running) + 1 if running else 0


def _suggested(ledger: Ledger) -> Setting:
    if ledger.pending:
        return dict(ledger.pending["setting"])
    if ledger.records:
        raise InputError("no suggestion is pending; ask for one with netsim son suggest, or give --setting")
    return ledger.start


def _change(study: OpenStudy, at: str, setting: Setting | None) -> list[str]:
    """Store a deployment or its cancellation, and move what that concerns."""
    ledger, notes = study.ledger, []
    before, since_s = ledger.deployments, seconds(at) - _ANY_CLOCK_S
    study.add("deployment", at=at, setting=setting)
    if setting and study.cell_names:
        study.stored.add_deployed_cells(at, CellSettings.common(study.cell_names, setting))
    for record in ledger.standing:
        if not record.at or record.source.get("stated") or seconds(record.at) + _length_s(record) < since_s:
            continue
        old, new = (_during(each, record.at, _length_s(record)) for each in (before, ledger.deployments))
        # A value at another setting than the one then in force had it stated.
        if old == new or (not record.source and old != [record.setting]):
            continue
        undeployed = record.setting if old[0] is None else ledger.setting_at(shifted(at, -1))
        notes += _rebook(study, record, [each or undeployed for each in new])
    return notes


def _length_s(record: Record) -> float:
    first_s, last_s = record.source.get("span_s") or (0, 0)
    return float(max(last_s - first_s - 1, 0))


def _during(deployments: list[Deployment], at: str, length_s: float) -> list[Setting | None]:
    """The settings in force from then on, with None for the time before the first deployment."""
    all_of: list[Deployment | None] = [None, *deployments]
    first, last = (all_of.index(in_force(deployments, each)) for each in (at, shifted(at, length_s)))
    return [each.setting if each else None for each in all_of[first : last + 1]]


def _rebook(study: OpenStudy, record: Record, settings: list[Setting]) -> list[str]:
    """An observation that a change now cuts in two is withdrawn, since its files decide how it is cut anew."""
    if any(each != settings[0] for each in settings):
        study.add("withdrawal", number=record.number, reason="a deployment falls inside it")
        return [f"Observation {record.number} spans the change, and is withdrawn. Send its files again."]
    if settings[0] == record.setting:
        return []
    study.add("amendment", number=record.number, setting=settings[0])
    return [f"Observation {record.number} is now booked to {format_setting(settings[0])}."]
