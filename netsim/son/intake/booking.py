"""Counter files into a study: each cell and period once, and to the setting that was then in force."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from controllers import Setting
from netsim.cells import CounterTable
from netsim.cells.counters import joined
from netsim.cells.names import same_cells
from netsim.common.errors import InputError, NoSampleError
from netsim.common.units import setting_text
from netsim.logbook.ledger import Record
from netsim.pm.rows import FileCounters
from netsim.son.intake import coverage, days, entry, lone_times, repeats
from netsim.son.intake.doubts import FileChecks
from netsim.son.intake.files import CounterFiles, StoredRows, pooled_with
from netsim.son.intake.submission import Submission
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.wording import kpi_key, numbers_text

_UNLIKE = 20
"""Late rows that read so many times more or less than their day's are in another unit, and stand alone."""
_SAY = "netsim son observe takes --setting or --at"
_STRADDLED = (
    "Keep the setting until a whole day has been read, or export shorter periods. "
    "If one setting ran for nearly all of it, name that with netsim son observe --setting."
)
_THESE_FILES = "one of these files, for the same time,"


class Booking:
    def __init__(self, study: OpenStudy, submission: Submission, files: CounterFiles) -> None:
        self._study, self._ledger, self._submission, self._files = study, study.ledger, submission, files
        self._kpi, self._notes = files.recipe.kpi, list(files.frame.notes)
        self._by_time = bool(study.ledger.deployments) and not submission.setting
        self._clashes_with, self._straddled = 0, False
        self._assumed: dict[str, str] = {}

    def enter(self) -> tuple[list[Record], bool, list[str]]:
        """The records, whether they were all there before, and notes."""
        frame, submission = self._files.frame, self._submission
        if earlier := entry.keyed(self._ledger, submission.key):
            if not set(frame.digests) & {digest for each in earlier for digest in each.source.get("digests", ())}:
                raise entry.clash(earlier[-1], f"the key {submission.key!r}")
            return self._repeat(earlier, frame)
        frame = self._with_lengths(self._as_spelt(frame))
        new, holders = self._new_rows(frame)
        found = [self._with_its_first_part(day, holders) for day in self._days(new)]
        alone = not holders and (self._by_time or len(found) == 1)
        entered = [record for day in found if (record := self._enter_day(day, alone))]
        waits = self._straddled and submission.unattended and not holders
        if entered or waits:
            self._keep_recipe(entered)
        self._keep_times(frame.settled)
        if entered or waits:
            return [self._ledger.records[each.number - 1] for each in entered], False, self._notes
        if not holders:
            raise NoSampleError(f"no usable sample of {self._kpi}, so nothing was recorded. {' '.join(self._notes)}")
        return self._repeat(holders, frame)

    def enter_days(self, found: list[days.Day]) -> list[Record]:
        return [record for day in found if (record := self._enter_day(day, alone=False))]

    def _as_spelt(self, frame: FileCounters) -> FileCounters:
        """With the cells' names as the study knows them. One from before format 3 has them only in its means."""
        stored = self._study.stored
        known = stored.cell_names or [
            name for each in self._ledger.trusted[-1:] for name in stored.cell_means(each.number)
        ]
        return replace(frame, names=same_cells(frame.names, known))

    def _with_lengths(self, frame: FileCounters) -> FileCounters:
        """Rows of a single time show no length. One is assumed, until the next files show it and put that right."""
        assumed = [each for each in self._ledger.standing if "assumed_stamps" in each.source]
        length_s = lone_times.shown_length_s(frame, assumed)
        if length_s:
            frame = replace(frame, settled={"period": f"{length_s / 60:g}min"} | frame.settled)
            for record in assumed:
                self._correct_length(record, length_s)
        if not (stamps := lone_times.stamps_without_length(frame)):
            return frame
        if not length_s:
            length_s, self._assumed = lone_times.likely_length_s(frame), {"assumed_stamps": stamps}
            self._notes.append(
                f"The rows have one time and no length, so they are taken to last {length_s / 60:g} minutes. "
                "The next files will correct that, or you can give the recipe a period."
            )
        return lone_times.lasting(frame, length_s)

    def _correct_length(self, record: Record, length_s: float) -> None:
        (first_s, last_s), files = record.source["span_s"], StoredRows.of(self._study, record)
        if abs(last_s - first_s - length_s) <= length_s / 24 or not files:
            source = {name: each for name, each in record.source.items() if name != "assumed_stamps"}
            self._study.add("amendment", number=record.number, source=source)
            return
        unknown = "start_s" if record.source["assumed_stamps"] == "end" else "end_s"
        changes: dict[str, Any] = {unknown: np.full(len(files.frame), np.nan)}
        rows = lone_times.lasting(replace(files.frame, **changes), length_s)
        stated = record.setting if record.source.get("stated") else None
        self._study.add("withdrawal", number=record.number, reason="its rows have another length than was assumed")
        by_time = self._ledger.deployments and not stated
        found = days.cut(rows, self._ledger).days if by_time else days.days_of(rows, record.setting)
        Booking(self._study, Submission(setting=stated, key=record.key), files).enter_days(found)
        self._notes.append(
            f"The rows of observation {record.number} last {length_s / 60:g} minutes, and are booked anew."
        )

    def _repeat(self, holders: list[Record], frame: FileCounters) -> tuple[list[Record], bool, list[str]]:
        """The same files, said to be of another setting or KPI, are a contradiction and no repeat."""
        for record in holders:
            if repeats.holds_file(record, set(frame.digests), self._files.window):
                entry.check_setting(record, self._submission, _THESE_FILES)
                if not self._reads_alike(record):
                    raise entry.clash(record, _THESE_FILES)
        return holders, True, self._notes

    def _reads_alike(self, record: Record) -> bool:
        recipe, source = self._files.recipe, record.source
        return (kpi_key(source["kpi"]), source["weight"]) == (kpi_key(recipe.kpi), recipe.weight)

    def _new_rows(self, frame: FileCounters) -> tuple[FileCounters, list[Record]]:
        known = repeats.known(self._study, frame, self._kpi, self._files.window)
        is_known = known.number > 0
        holders = [self._ledger.records[number - 1] for number in np.unique(known.number[is_known]).tolist()]
        if not holders:
            return frame, []
        same_files = any(repeats.holds_file(each, set(frame.digests), self._files.window) for each in holders)
        if not self._by_time and not same_files and known.differs.sum() > len(is_known) / 2:
            self._clashes_with = holders[-1].number
            return frame, []
        where = numbers_text("observation", [each.number for each in holders])
        self._notes.append(f"{is_known.sum()} of {len(is_known)} rows are already in {where}, and count once.")
        if differing := known.differs.sum():
            remedy = "To count the new values, withdraw that observation and send the files again"
            self._notes.append(f"{differing} of them now have another value. The first stands. {remedy}.")
        return frame.where(~is_known), holders

    def _days(self, frame: FileCounters) -> list[days.Day]:
        if not len(frame.cell):
            return []
        submission, dated = self._submission, repeats.is_dated(frame)
        if not self._by_time:
            self._notes += entry.unsuggested(self._ledger, submission)
            self._mind_the_order(frame)
            return self._calendar_days(frame, submission.setting or self._as_shown(frame))
        if not dated.any():
            if submission.at:
                return [days.Day(frame, self._ledger.setting_at(submission.at))]
            why = frame.untimed or "these files have no dates"
            raise InputError(f"this study books by time, but {why}. Or say what ran: {_SAY}")
        cut = days.cut(frame.where(dated), self._ledger)
        left_out = {"have no time": (~dated).sum(), "straddle a change of setting": cut.straddling}
        self._notes += [f"Left out {count} rows whose periods {why}." for why, count in left_out.items() if count]
        if cut.mostly:
            self._notes.append(f"{cut.mostly} rows count for the setting that ran for 90% of their day or more.")
        self._straddled = not cut.days
        self._notes += [_STRADDLED] * self._straddled
        self._mind_the_pending(cut.days)
        return cut.days

    def _with_its_first_part(self, day: days.Day, holders: list[Record]) -> days.Day:
        """A whole day after its first hours is one reading, whatever has been suggested in between."""
        if self._by_time or self._submission.setting or not math.isfinite(day.first_s):
            return day
        return next((replace(day, setting=each.setting) for each in holders if days.holds(day, each.source)), day)

    def _unmarked(self, day: days.Day) -> dict[str, Setting]:
        """The next suggestion will be another, so this one is kept with the day on which it may have run."""
        shown = self._submission.shown
        if not shown or self._submission.setting or shown == day.setting:
            return {}
        if any(each.setting == shown for each in self._ledger.deployments[-1:]):
            return {}
        self._notes.append(
            f"The suggestion {setting_text(shown)} was not marked as deployed, so these rows do not go to it. "
            "If it did go live, the page lets you say when, and the booking follows."
        )
        return {"unmarked": shown}

    def _calendar_days(self, frame: FileCounters, setting: Setting) -> list[days.Day]:
        dated = repeats.is_dated(frame)
        if frame.untimed and not dated.all():
            self._notes.append(f"Rows are taken as undated, so a repeat of them would count again: {frame.untimed}.")
        found = days.days_of(frame.where(dated), setting) if dated.any() and not self._clashes_with else []
        if not found or (len(found) == 1 and np.isfinite(repeats.totals(frame, self._kpi)[~dated]).any()):
            return [days.Day(frame, setting)]
        if not dated.all():
            self._notes.append(f"Left out {(~dated).sum()} rows whose periods have no time.")
        return found

    def _mind_the_pending(self, found: list[days.Day]) -> None:
        pending, latest = self._ledger.pending, self._ledger.deployments[-1]
        if self._submission.shown:
            return
        if found and pending and pending["setting"] != latest.setting == found[-1].setting:
            remedy = "If it did go live, say when with netsim son deploy --setting --at, and the booking follows."
            self._notes.append(f"The last suggestion was not marked as deployed. {remedy}")

    def _mind_the_order(self, frame: FileCounters) -> None:
        span_s, standing = repeats.span_s(frame), self._ledger.standing
        last_s = standing[-1].source.get("span_s") if standing else None
        if span_s and last_s and span_s[1] <= last_s[0] and not self._submission.setting:
            self._notes.append(
                f"These rows are older than observation {standing[-1].number}'s; check the setting that they went to. "
                "If you record deployments, each row goes to the setting of its time."
            )

    def _as_shown(self, frame: FileCounters) -> Setting:
        """Files that were withdrawn go where they were."""
        digests, window = set(frame.digests), self._files.window
        withdrawn = (each for each in reversed(self._ledger.records) if each.withdrawn is not None)
        return next(
            (each.setting for each in withdrawn if repeats.holds_file(each, digests, window)), self._ledger.shown
        )

    def _enter_day(self, day: days.Day, alone: bool) -> Record | None:
        kept = self._files.table(day.rows)
        try:
            measured = self._files.measured(day.rows, kept)
        except NoSampleError:
            if alone and not self._takes_silence():
                raise
            if (not alone and not (self._by_time and self._ledger.trusted)) or self._continued(day, None):
                self._notes.append(f"Left out {len(day.rows)} rows that are all gaps.")
                return None
            measured = self._files.silent(day.rows)
        cells = measured.pop("cells", {})
        self._notes += measured["source"]["notes"]
        measured["source"] |= (
            self._assumed
            | self._unmarked(day)
            | {"stated": bool(self._submission.setting)}
            | ({"reused_clock": True} if self._clashes_with else {})
        )
        if earlier := self._continued(day, measured):
            self._notes.append(f"Added {len(day.rows)} rows to observation {earlier.number}, of the same day.")
            record, cells = self._extended(earlier, measured, kept.table, cells)
        else:
            record = entry.draft(self._ledger, self._submission, day.setting, measured)
        if not earlier or self._study.stored.has_counters(earlier.number):
            self._study.stored.add_counters(record.number, kept.table)
        return self._store(record, cells, day)

    def _extended(
        self, earlier: Record, measured: dict[str, Any], rows: CounterTable, cells: coverage.Cells
    ) -> tuple[Record, coverage.Cells]:
        """An observation with rows that came late, and its cells."""
        fields, stored = pooled_with(earlier, measured, self._study.config.fairness), self._study.stored
        if (before := stored.counters(earlier.number)) is None:
            return replace(earlier, **fields), coverage.joined(stored.cell_means(earlier.number), cells)
        whole = self._files.pooled(joined([before, rows]))[0]
        fields |= {name: fields[name] | whole[name] for name in ("readings", "context", "signals")}
        return replace(earlier, **fields | {"value": whole["value"]}), whole["cells"]

    def _takes_silence(self) -> bool:
        return (self._by_time or self._submission.unattended) and any(each.source for each in self._ledger.trusted)

    def _continued(self, day: days.Day, measured: dict[str, Any] | None) -> Record | None:
        """The observation that already holds other rows of this day."""
        for record in self._ledger.standing[::-1] if math.isfinite(day.first_s) else ():
            if days.holds(day, record.source) and record.setting == day.setting:
                low, high = sorted([record.value, measured["value"] if measured else 0])
                if self._reads_alike(record) and (not low or high < _UNLIKE * low):
                    return record
        return None

    def _store(self, record: Record, cells: coverage.Cells, day: days.Day) -> Record:
        of_cells, span_s = day.rows.rows_are == "cells", record.source["span_s"]
        usual = coverage.usual_cells(self._study, record.number)
        missing = coverage.missing(cells, usual, self._study.config.fairness, of_cells)
        due_s = days.due_s(day, span_s[1]) if span_s else math.inf
        evidence = FileChecks(missing, due_s, self._clashes_with, coverage.in_other_unit(cells, usual))
        record, notes = entry.enter(self._study, record, evidence)
        own_span_s = repeats.span_s(day.rows)
        periods = repeats.packed(day.rows, self._kpi) if own_span_s else b""
        self._study.stored.add_cells(record.number, coverage.carried(cells, usual, record.scale), own_span_s, periods)
        self._notes += notes
        return record

    def _keep_recipe(self, entered: list[Record]) -> None:
        """The first files' recipe is stored, so that later days need no flag."""
        of_another_kpi = entered and all(each.doubt and each.doubt["kind"] == "kpi" for each in entered)
        if self._ledger.recipe is None and not of_another_kpi:
            recipe = self._files.recipe
            self._study.add("recipe", recipe=recipe.model_dump(mode="json"), choices=self._ledger.choices)

    def _keep_times(self, settled: dict[str, str]) -> None:
        """What these files or their flags settled of the source's times holds for its later files."""
        recipe, stored = self._files.recipe, self._ledger.recipe
        if not stored or kpi_key(stored["kpi"]) != kpi_key(recipe.kpi):
            return
        given = recipe.model_dump(mode="json", include={"date_order", "period", "stamps"}, exclude_none=True)
        if (kept := stored | given | settled) != stored:
            pending = self._ledger.pending
            self._study.add("recipe", recipe=kept, choices=self._ledger.choices)
            if pending:  # nothing that it rests on has changed
                self._study.add("suggestion", **pending)
