"""Recording when a setting went live, and moving the observations that this concerns."""

from __future__ import annotations

from controllers import Setting
from netsim.common.errors import InputError
from netsim.scenario.settings import format_setting
from netsim.son.answers import Deployed
from netsim.son.book import Book
from netsim.tasks.logbook.ledger import Ledger
from netsim.tasks.logbook.timeline import Deployment, in_force, parse_time, seconds, shifted

MAX_DEPLOYMENTS = 100_000


def deploy(book: Book, setting: Setting | None, at: str | None) -> Deployed:
    """A deployment replaces one at the same time. Without a time, what is already in force is a repeat."""
    ledger = book.ledger
    new = Deployment(at or parse_time(None), setting or _suggested(ledger))
    running = in_force(ledger.deployments, new.at)
    if running and running.setting == new.setting and (at is None or seconds(running.at) == seconds(at)):
        return Deployed(running, True, [])
    if len(ledger.deployments) >= MAX_DEPLOYMENTS:
        raise InputError(f"a study holds at most {MAX_DEPLOYMENTS:,} deployments; start another")
    notes = []
    if running and seconds(running.at) == seconds(new.at):
        notes.append(f"This replaces {format_setting(running.setting)} at the same time.")
    if not book.setup.allows(new.setting):
        notes.append("The setting is outside the study's range: its days are recorded, and steer no suggestion.")
    book.add("deployment", at=new.at, setting=new.setting)
    if new not in ledger.deployments[: _past(ledger)]:
        notes.append("That time is still to come.")
    return Deployed(new, False, notes + _rebook(book))


def cancel(book: Book, at: str) -> Deployed:
    found = next((each for each in book.ledger.deployments if seconds(each.at) == seconds(at)), None)
    if not found:
        times = ", ".join(each.at for each in book.ledger.deployments[-3:]) or "none"
        raise InputError(f"there is no deployment at {at}; the latest are: {times}")
    book.add("deployment", at=found.at, setting=None)
    return Deployed(found, False, _rebook(book))


def _past(ledger: Ledger) -> int:
    running = in_force(ledger.deployments, parse_time(None))
    return ledger.deployments.index(running) + 1 if running else 0


def _suggested(ledger: Ledger) -> Setting:
    if ledger.pending:
        return dict(ledger.pending["setting"])
    if ledger.records:
        raise InputError("no suggestion is pending; ask for one with netsim son suggest, or give --setting")
    return ledger.start


def _rebook(book: Book) -> list[str]:
    """An observation that a change now cuts in two cannot be split, since its rows are not kept."""
    ledger, notes = book.ledger, []
    for record in ledger.standing:
        if not record.at or not (span_s := record.source.get("span_s")):
            continue
        end = shifted(record.at, max(span_s[1] - span_s[0] - 1, 0))
        first, last = in_force(ledger.deployments, record.at), in_force(ledger.deployments, end)
        if record.source.get("stated") or last is None:
            continue
        during = ledger.deployments[
            ledger.deployments.index(first) if first else 0 : ledger.deployments.index(last) + 1
        ]
        settings = [each.setting for each in during] + ([] if first else [record.setting])
        if any(each != settings[0] for each in settings):
            book.add("withdrawal", number=record.number, reason="a deployment falls inside it")
            notes.append(f"Observation {record.number} spans the change, and is withdrawn. Send its files again.")
        elif settings[0] != record.setting:
            book.add("amendment", number=record.number, setting=settings[0])
            notes.append(f"Observation {record.number} is now booked to {format_setting(settings[0])}.")
    return notes
