"""Recording when a setting went live, and moving the observations that this concerns."""

from __future__ import annotations

from itertools import compress

from controllers import Setting
from netsim.cells import CellSettings
from netsim.common.errors import InputError
from netsim.logbook.ledger import Ledger, Record
from netsim.logbook.timeline import Deployment, in_force, in_zone, parse_time, seconds, shifted
from netsim.scenario.settings import format_setting
from netsim.son.definition.scales import point_of, without_scales
from netsim.son.intake.submission import Submission
from netsim.son.state.answers import Deployed
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.wording import numbers_text

MAX_DEPLOYMENTS = 100_000
_ANY_CLOCK_S = 2 * 86_400


def deploy(study: OpenStudy, setting: Setting | None, at: str | None) -> Deployed:
    """A deployment replaces one at the same time. Without a time, what is already in force is a repeat."""
    ledger = study.ledger
    at = at and in_zone(at, study.config.timezone)
    if setting and ledger.pending and setting == without_scales(ledger.pending["setting"]):
        setting = None  # the median cell's values of the table that was suggested
    new = Deployment(at or in_zone(parse_time(None), study.config.timezone), setting or _suggested(ledger))
    running = in_force(ledger.deployments, new.at)
    if running and running.setting == new.setting and (at is None or seconds(running.at) == seconds(at)):
        return Deployed(running, True, [])
    if len(ledger.deployments) >= MAX_DEPLOYMENTS:
        raise InputError(f"a study holds at most {MAX_DEPLOYMENTS:,} deployments; start another")
    notes = []
    if running and seconds(running.at) == seconds(new.at):
        notes.append(f"This replaces {format_setting(running.setting)} at the same time.")
    if not study.setup.allows(new.setting):
        notes.append(
            "The setting is outside the study's range: its days are recorded, but the suggestions ignore them."
        )
    before = running.setting if running else ledger.start
    step_db = study.step_limit.size(point_of(new.setting)[None], point_of(before))[0]
    if step_db > study.config.max_step_db and new.setting != ledger.start and not study.evidence.at(new.setting):
        notes.append(f"This changes a typical UE's power by {step_db:.0f} dB, more than the study would suggest.")
    moved = _change(study, new.at, new.setting)
    if new not in ledger.deployments[: _past(ledger)]:
        notes.append("That time is still to come.")
    return Deployed(new, False, notes + moved)


def cancel(study: OpenStudy, at: str) -> Deployed:
    at = in_zone(at, study.config.timezone)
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
    if setting and len(study.scope.own) and (known := study.scope.places >= 0).any():
        # Under the counters' names: the table's own spelling would enter the study as further cells.
        given, places = study.settings(setting), study.scope.places[known]
        names = list(compress(study.scope.seen, known))
        study.stored.add_deployed_cells(at, CellSettings(names, given.alpha[places], given.p0_dbm[places]))
    for record in (ledger.records[each.number - 1] for each in ledger.standing):
        if not record.at or record.source.get("stated") or seconds(record.at) + _length_s(record) < since_s:
            continue
        old, new = (_during(each, record.at, _length_s(record)) for each in (before, ledger.deployments))
        # A value at another setting than the one then in force had it stated.
        if old == new or (not record.source and old != [record.setting]):
            continue
        undeployed = record.setting if old[0] is None else ledger.setting_at(shifted(at, -1))
        settings = [each or undeployed for each in new]
        is_cut = any(each != settings[0] for each in settings)
        notes += _cut_anew(study, record, undeployed) if is_cut else _rebook(study, record, settings[0])
    return notes


def _length_s(record: Record) -> float:
    first_s, last_s = record.source.get("span_s") or (0, 0)
    return float(max(last_s - first_s - 1, 0))


def _during(deployments: list[Deployment], at: str, length_s: float) -> list[Setting | None]:
    """The settings in force from then on, with None for the time before the first deployment."""
    all_of: list[Deployment | None] = [None, *deployments]
    first, last = (all_of.index(in_force(deployments, each)) for each in (at, shifted(at, length_s)))
    return [each.setting if each else None for each in all_of[first : last + 1]]


def _cut_anew(study: OpenStudy, record: Record, undeployed: Setting) -> list[str]:
    """An observation that a change now falls in makes way for its parts. Without its rows, its files are needed."""
    from netsim.son.intake import days
    from netsim.son.intake.booking import Booking
    from netsim.son.intake.files import StoredRows

    files = StoredRows.of(study, record)
    cut = days.cut(files.frame, study.ledger, undeployed) if files else days.Cut([], 0, 0)
    if len(cut.days) == 1 and not cut.straddling:
        mostly = [f"Observation {record.number} counts for the setting that ran for 90% of its day or more."]
        return _rebook(study, record, cut.days[0].setting) + mostly * bool(cut.mostly)
    study.add("withdrawal", number=record.number, reason="a deployment falls inside it")
    notes = [f"Observation {record.number} spans the change, and is withdrawn."]
    if not files:
        return [f"{notes[0]} Send its files again."]
    if parts := Booking(study, Submission(key=record.key), files).enter_days(cut.days):
        notes.append(f"Its rows are now in {numbers_text('observation', [each.number for each in parts])}.")
    return notes + [f"Left out {cut.straddling} rows whose periods straddle the change."] * bool(cut.straddling)


def _rebook(study: OpenStudy, record: Record, setting: Setting) -> list[str]:
    if setting == record.setting:
        return []
    study.add("amendment", number=record.number, setting=setting)
    return [f"Observation {record.number} is now booked to {format_setting(setting)}."]
