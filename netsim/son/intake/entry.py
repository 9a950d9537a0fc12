"""Writing one observation into a study, with what a person should know of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from typing import Any

from controllers import Setting
from netsim.common.errors import InputError
from netsim.logbook.ledger import FROM_HISTOGRAM, Ledger, Record
from netsim.scenario.signals import SIGNALS
from netsim.son.intake.doubts import FileChecks, judged
from netsim.son.intake.submission import Submission
from netsim.son.state.open_study import OpenStudy

MAX_OBSERVATIONS = 100_000
_ODD_RATIO = 20
_OPTIONAL = [each for each in fields(Record) if each.name not in ("readings", "context", "source", "key")]
_DEFAULTS: dict[str, Any] = {each.name: {} if each.default_factory is dict else each.default for each in _OPTIONAL}


class ChangedError(InputError):
    """The study is no longer as the caller saw it."""


def enter_value(study: OpenStudy, submission: Submission) -> tuple[list[Record], bool, list[str]]:
    """The records, whether they were there before, and notes."""
    ledger, stated = study.ledger, submission.stated()
    if earlier := keyed(ledger, submission.key):
        if earlier[-1].source or not math.isclose(earlier[-1].value, submission.value or 0, rel_tol=1e-9):
            raise clash(earlier[-1], f"the key {submission.key!r}")
        check_setting(earlier[-1], submission, f"the key {submission.key!r}")
        lost = stated["signals"] and stated["signals"] != earlier[-1].signals
        return earlier, True, ["These signals were not stored, because the observation is a repeat."] * bool(lost)
    if submission.after is not None and (since := ledger.records[submission.after :]):
        return _entered_meanwhile(since, submission), True, []
    booked, notes = _booked(ledger, submission)
    record = draft(ledger, submission, booked, {"value": float(submission.value or 0)} | stated)
    record, more = enter(study, record, FileChecks())
    return [record], False, notes + more


def _booked(ledger: Ledger, submission: Submission) -> tuple[Setting, list[str]]:
    """A value right after a withdrawal corrects it. With deployments, that holds only of the latest value."""
    usual = submission.setting or (ledger.setting_at(submission.at) if ledger.deployments else ledger.shown)
    old = None if submission.setting else ledger.corrected
    if old and ledger.deployments and (submission.at or old.source or old.number < len(ledger.records)):
        old = None
    if not old or old.setting == usual:
        return usual, unsuggested(ledger, submission)
    remedy = "If it belongs to a new period, withdraw it and send it again with its setting."
    return old.setting, [f"This takes the place of observation {old.number}, and so its setting. {remedy}"]


def _entered_meanwhile(since: list[Record], submission: Submission) -> list[Record]:
    for record in since:
        if record.value == submission.value and submission.setting in (None, record.setting):
            return [record]
    latest = f"observation {since[-1].number}, {since[-1].value:.6g}, was recorded meanwhile"
    raise ChangedError(f"{latest}, so this value was not. Reload, and enter it again if it is another day's")


def draft(ledger: Ledger, submission: Submission, setting: Setting, measured: dict[str, Any]) -> Record:
    if len(ledger.records) >= MAX_OBSERVATIONS:
        raise InputError(f"a study holds at most {MAX_OBSERVATIONS:,} observations; start another")
    context = measured["context"] or (ledger.pending or {}).get("context", {})
    more = {"context": context, "key": submission.key, "at": measured.get("at") or submission.at}
    return Record(len(ledger.records) + 1, "", setting, **measured | more)


def enter(study: OpenStudy, record: Record, evidence: FileChecks) -> tuple[Record, list[str]]:
    """Judge and store a new record, or an earlier one with more rows."""
    notes = _odd_readings(study.ledger, record) + _odd_signals(record.signals)
    record, *settled = judged(study, record, evidence)
    details = {name: x for name, x in asdict(record).items() if name not in ("number", "time")}
    if record.number > len(study.ledger.records):
        study.add("observation", **{name: x for name, x in details.items() if x != _DEFAULTS.get(name, MISSING)})
    else:
        study.add("amendment", number=record.number, **details)
    for each in settled:
        changes = {name: getattr(each, name) for name in ("scale", "correction", "blamed", "doubt", "settled")}
        study.add("amendment", number=each.number, **changes)
        notes.append(f"Observation {record.number} bears out observation {each.number}, which now counts.")
    return study.ledger.records[record.number - 1], notes + _remarks(study, record, evidence)


def keyed(ledger: Ledger, key: str | None) -> list[Record]:
    return [record for record in ledger.records if key is not None and record.key == key]


def clash(record: Record, what: str) -> InputError:
    return InputError(
        f"{what} is already in observation {record.number}, with another value, setting or set of files; "
        "nothing was recorded. To correct that observation, withdraw it first"
    )


def check_setting(record: Record, submission: Submission, what: str) -> None:
    if submission.setting not in (None, record.setting):
        raise clash(record, what)


def unsuggested(ledger: Ledger, submission: Submission) -> list[str]:
    if submission.setting or ledger.pending or ledger.deployments or not ledger.standing:
        return []
    return ["Nothing new was suggested, so this is booked to the same setting as before; check it."]


def _remarks(study: OpenStudy, record: Record, evidence: FileChecks) -> list[str]:
    number, missing = record.number, evidence.missing
    of_cells, of_ues = record.value * record.scale, record.signals.get(FROM_HISTOGRAM, 0)
    is_odd = of_cells and of_ues and not record.doubt and not 1 / _ODD_RATIO < of_ues / of_cells < _ODD_RATIO
    remarks = {
        f"The histogram gives {of_ues:.5g}, and the KPI {of_cells:.5g}. Are its edges in the KPI's unit?": is_odd,
        f"Observation {number} is multiplied by {record.scale:.4g}, to be like the earlier ones.": record.scale != 1,
        f"{missing.share:.0%} of the usual cells' rows are missing, for which observation {number} is multiplied by "
        f"{record.correction:.3g}.": missing.share and not record.doubt and abs(record.correction - 1) > 5e-3,
        f"Observation {number} is of a setting outside the study's range, so the suggestions "
        "ignore it.": not study.setup.allows(record.setting),
    }
    return [text for text, applies in remarks.items() if applies]


def _odd_readings(ledger: Ledger, record: Record) -> list[str]:
    """What looks like a slip, but may be meant."""
    others = [each for each in ledger.trusted if each.number != record.number]
    before = others[-1].readings if others else {}
    notes = [
        f"The last {name} was {before[name]:.6g}. If the unit changed, withdraw this observation."
        for name, number in record.readings.items()
        if before.get(name) and not 1 / _ODD_RATIO < number / before[name] < _ODD_RATIO
    ]
    twin = next((each for each in others if each.value == record.value), None)
    if twin and record.source and not record.at:
        notes.append(f"Observation {twin.number} has the very same value. If it is the same day, withdraw this one.")
    return notes


def _odd_signals(signals: Mapping[str, float]) -> list[str]:
    """A wrong side counter is no cause to refuse the day's value."""
    return [
        f"The signal {name} is {signals[name]:g}, outside its plausible {low:g} to {high:g}; check its unit."
        for name, (low, high) in SIGNALS.items()
        if not low <= signals.get(name, low) <= high
    ]
