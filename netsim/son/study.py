"""The tuning of a live network, kept in one file. Only `tick` and `restore` write to the network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controllers import Controller, Grid, Reason, Setting
from netsim.common.errors import InputError
from netsim.common.notebook import framed
from netsim.logbook import store
from netsim.logbook.ledger import Record
from netsim.logbook.seals import understood
from netsim.logbook.timeline import in_zone, parse_time
from netsim.scenario.settings import parse_setting, split_setting
from netsim.son.definition.config import CELL_SHARE, P5_SHARE
from netsim.son.definition.scales import checked_scales, without_scales
from netsim.son.definition.setup import Setup, allowed_settings
from netsim.son.definition.snippets import config_keys
from netsim.son.definition.window import WINDOW
from netsim.son.intake import deploying
from netsim.son.intake.entry import enter_value
from netsim.son.intake.submission import Numbers, Submission, checked_numbers
from netsim.son.loop import controls, journal, tick
from netsim.son.state.advice import Advice
from netsim.son.state.answers import Deployed, LoopStatus, Receipt, Status, Step, Suggestion, Tick
from netsim.son.state.cell_changes import harm_warnings
from netsim.son.state.ill_cells import keep_findings
from netsim.son.state.loop_status import loop_status
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.status import (
    breaches,
    changes_of,
    doubts_of,
    notes_of,
    objective_warnings,
    status_of,
    warnings_of,
)

if TYPE_CHECKING:
    from netsim.oss.connectors import Connector
    from netsim.pm import Selection

SettingSource = str | Mapping[str, float]
Time = str | datetime
MAX_TEXT = 1000
_RESTORE, _RESTORE_WAIT_S = "A person asked for the start in every cell, which also pauses the loop.", 120.0


class Study:
    """Holds nothing but its path and set-up, so any number of processes may share a study, or take turns on it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        with store.transaction(self.path) as stored, understood("the set-up"):
            self._setup = Setup.restored(stored.setup())
        self._config = self._setup.config

    @classmethod
    def create(
        cls,
        path: str | Path,
        start: SettingSource = "alpha=0.8,p0_dbm=-80",
        *,
        controller: str | type[Controller] = "safe-bo",
        options: Mapping[str, Any] | None = None,
        fairness: float = 1.0,
        constraints: Sequence[str] = (),
        standard: str = "nr",
        alpha: tuple[float, float] = (0, 1),
        p0_dbm: tuple[float, float] = (-202, 24),
        prior: str | Path | None = None,
        library: Sequence[str | Path] = ("shipped",),
        seed: int = 0,
        recipe: Mapping[str, Any] | None = None,
        edges: Mapping[str, Sequence[float]] | None = None,
        timezone: str | None = None,
        settings: Any = None,
        frozen: Sequence[str] = (),
        pilot: Sequence[str] = (),
        neighbours: Sequence[str] = (),
        plan: str | Path | None = None,
        max_step_db: float | None = None,
        p5_share: float = P5_SHARE,
        cell_share: float = CELL_SHARE,
        cell_shares: Mapping[str, float] | None = None,
        window: str = WINDOW,
    ) -> Study:
        """Start a study from today's settings, within those of `standard` that lie in `alpha` and `p0_dbm`.

        Args:
            start: Today's setting, where all cells have the same.
            settings: In its place, a DataFrame or a file with the columns cell, alpha and p0_dbm, or a dump in
                bulk CM XML or RAML.
            constraints: Bounds such as `RRU.PrbTotUl<=80`, or `DRB.UEThpUl>=95%` for a share of the start's.
            prior, library: As in a scenario's [control] table. They are copied into the study.
            recipe: As in `set_recipe`.
            edges: For each histogram, the edges between its bins.
            timezone: The zone of times that have no offset, such as `Europe/Berlin`.
            frozen: Names or patterns of cells that never change.
            pilot: The only cells that change. Their `neighbours` count too, and all other cells serve as controls.
            plan: A site plan. Twins of the network then advise the study, and a pilot knows its neighbours.
            max_step_db: The largest change of any cell's typical UE power in one step. By default it is 4, and 8 once
                twins have predicted every step.
            p5_share, cell_share: What the users' 5th percentile and every cell must keep of the start's, or 0.
            cell_shares: Another share for chosen cells, by name or pattern.
            window: The hours in which `tick` writes new settings, in `timezone`.
        """
        from netsim.son.creation import new_setup

        choices = dict(recipe or {})
        if edges:
            choices["edges"] = {name: list(map(float, each)) for name, each in edges.items()}
        fields: dict[str, Any] = {"controller": controller, "options": dict(options or {}), "seed": seed}
        fields |= {"start": start, "standard": standard, "alpha": alpha, "p0_dbm": p0_dbm, "max_step_db": max_step_db}
        fields |= {"fairness": fairness, "constraints": list(constraints), "choices": choices, "timezone": timezone}
        fields |= {"settings": settings, "frozen": frozen, "pilot": pilot, "neighbours": neighbours}
        fields |= {"p5_share": p5_share, "cell_share": cell_share, "cell_shares": dict(cell_shares or {})}
        fields["window"] = window
        store.create(Path(path), new_setup(fields, prior, library, plan).stored())
        return cls(path)

    @staticmethod
    def salvage(path: str | Path, new: str | Path) -> list[str]:
        """Check all of a study, save what is whole to the `new` file, and say what was lost."""
        from netsim.son.salvaging import save_whole

        return save_whole(Path(path), Path(new))

    def suggest(self, context: Mapping[str, float] | None = None) -> Suggestion:
        """The setting to deploy next. It stays the same until the history or the context changes."""
        with self._open(write=True) as study:
            return self._suggest(study, checked_numbers(context or {}, "context"))

    def changes(self, format: str | None = None, out: str | Path = ".") -> list[Path]:
        """Write the suggestion's change file and rollback file to the folder `out`; none if it changes no cell.

        `format` is `table`, `bulk-cm` or `raml`, and by default that of the study's dump. No file is overwritten.
        No vendor's system has imported these files, so preview one in your own first.
        """
        from netsim.son.state.change_files import change_files, save_files

        with self._open(write=True) as study:
            if not study.ledger.pending:
                self._suggest(study, {}, assumed=study.last_context)
            files = change_files(study, format)
        return save_files(files, Path(out))

    def deploy(self, setting: SettingSource | None = None, at: Time | None = None) -> Deployed:
        """Record when a setting went live: by default the pending suggestion, now. Counters are then booked by time."""
        chosen = None if setting is None else self._recordable(setting)
        with self._open(write=True) as study:
            return deploying.deploy(study, chosen, None if at is None else parse_time(at))

    def cancel_deployment(self, at: Time) -> Deployed:
        """Take back the deployment that was recorded for this time."""
        with self._open(write=True) as study:
            return deploying.cancel(study, parse_time(at))

    def observe(
        self,
        value: float | None = None,
        *,
        files: Sequence[str | Path] = (),
        kpi: str | None = None,
        selection: Selection | None = None,
        setting: SettingSource | None = None,
        readings: Numbers | None = None,
        context: Numbers | None = None,
        signals: Numbers | None = None,
        key: str | None = None,
        at: Time | None = None,
        after: int | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Record a period's `value`, or counter `files` by the stored recipe or for `kpi`.

        It is booked to `setting`; else to the one in force at the rows' times, `at` or now; and in a study without
        deployments to the one last suggested or observed. `readings` of constrained quantities, `context` and `signals`
        are numbers, or expressions over the files. A repeat of a `key`, or of a cell and period, is not counted again.
        A value `after` so many observations is refused if the history has grown by another. A `dry_run` gives
        the same receipt and stores nothing.
        """
        submission = Submission(
            value=value,
            files=_several(files),
            kpi=kpi,
            selection=selection,
            setting=None if setting is None else self._recordable(setting),
            readings=readings or {},
            context=context or {},
            signals=signals or {},
            key=None if key is None else _short(key, "key"),
            at=None if at is None else parse_time(at),
            after=after,
        )
        return self._observe(submission, dry_run)

    def step(
        self,
        files: Sequence[str | Path],
        *,
        kpi: str | None = None,
        selection: Selection | None = None,
        context: Numbers | None = None,
        signals: Numbers | None = None,
    ) -> Step:
        """Observe by the stored recipe, which the first files propose; then suggest, for the context last read."""
        submission = Submission(
            files=_several(files),
            kpi=kpi,
            selection=selection,
            context=context or {},
            signals=signals or {},
            unattended=True,
        )
        receipt = self._observe(submission, dry_run=False)
        with self._open(write=True) as study:
            return Step(receipt, self._suggest(study, {}, assumed=study.last_context))

    def tick(self, oss: Connector | None = None, now: Time | None = None, *, automatic: bool | None = None) -> Tick:
        """One pass of the unattended loop: collect counters, book them, guard, and change the setting if it is time.

        With `oss` the pass is `automatic` by default, and so writes. Without, it follows `set_loop`. A pass that is not
        automatic proposes; it writes only an approved change, that change's rollback, and a restore.
        """
        return tick.tick(self, oss, self._local(now), automatic)

    def set_loop(
        self,
        *,
        connector: str | None = None,
        options: Mapping[str, Any] | None = None,
        automatic: bool | None = None,
        window: str | None = None,
        patience_h: float | None = None,
    ) -> None:
        """Change what is given. `patience_h` is how long counters may stay away after a change before it is undone."""
        values = {"connector": connector, "options": options, "automatic": automatic}
        with self._open(write=True) as study:
            controls.set_up(study, self._local(), values | {"window": window, "patience_h": patience_h})

    def approve(self, setting: SettingSource | None = None) -> Setting:
        """Let the loop write one change in its next window: by default the one last proposed or suggested."""
        with self._open(write=True) as study:
            chosen = study.ledger.loop.proposed if setting is None else self._recordable(setting)
            chosen = chosen or self._suggest(study, {}, assumed=study.last_context).setting
            controls.approve(study, self._local(), chosen)
            return chosen

    def pause(self) -> None:
        """The loop goes on booking and warning, and writes nothing until `resume`."""
        self._log("pause", "A person paused the loop.")

    def resume(self) -> None:
        """End a pause."""
        self._log("resume", "A person resumed the loop.")

    def restore(self, oss: Connector | None = None, now: Time | None = None) -> Tick | None:
        """Give every cell its start again, and pause. Without `oss`, the next pass writes it."""
        if oss is not None:
            return self._restore_now(oss, now)
        self._log("ask to restore", _RESTORE, now)
        return None

    def recipe(self) -> tuple[dict[str, Any] | None, dict[str, Any]]:
        """The stored recipe, or None until files have proposed one; and the fields that the user has set."""
        with self._open() as study:
            return study.ledger.recipe, study.choices

    def set_recipe(self, changes: Mapping[str, Any]) -> None:
        """Set fields of the recipe, or `objective`; None leaves one to the presets. The next files complete it."""
        from netsim.son.intake.recipe import changed

        with self._open(write=True) as study:
            study.add("recipe", **changed(study, changes))

    def withdraw(self, number: int, reason: str = "") -> None:
        """Stop counting an observation. It stays in the history, with the reason."""
        with self._open(write=True) as study:
            if _numbered(study, number).withdrawn is None:
                study.add("withdrawal", number=number, reason=_short(reason, "reason"))

    def confirm(self, number: int, scale: float = 1.0) -> Record:
        """Let a doubted observation count. `scale` takes it, and later ones like it, to the study's unit."""
        if not 1e-30 <= scale <= 1e30:
            raise InputError(f"the scale must be a positive number; got {scale}")
        with self._open(write=True) as study:
            record = _numbered(study, number)
            if record.withdrawn is not None:
                raise InputError(f"observation {number} is withdrawn; to count it, observe it again")
            if record.doubt:
                changes = {"doubt": None, "settled": "confirmed", "scale": record.scale * scale}
                study.add("amendment", number=number, **changes)
            elif scale != 1 and not (record.settled and math.isclose(record.scale, scale)):
                raise InputError(f"observation {number} is not doubted, so it takes no scale; withdraw it if wrong")
            return _numbered(study, number)

    def status(self, at: SettingSource | None = None, context: Mapping[str, float] | None = None) -> Status:
        """The history and the recommendation, with a prediction `at` any setting; by default in the last context."""
        wanted = None if at is None else self._parsed(at, self._setup.space)
        with self._open() as study:
            study.stored.check()
            stated = checked_numbers(context or study.last_context, "context")
            return status_of(study, Advice(study, stated), self.path, wanted)

    def page(self, status: Status | None = None) -> str:
        """The study as one self-contained HTML page, by default with its present status."""
        return self._page(None, whole_range=False, status=status)

    def _repr_html_(self) -> str:
        return framed(self.page())

    def _page(self, upload_bytes: int | None, whole_range: bool, status: Status | None = None) -> str:
        from netsim.son.pages.page import study_page
        from netsim.son.pages.view import view_of

        with self._open() as study:
            view = view_of(study, self.path, whole_range)
        return study_page(self.path.name, replace(view, status=status or view.status), upload_bytes)

    def _restore_now(self, oss: Connector | None, now: Time | None) -> Tick:
        if oss is None and not self._loop_status().connector:
            raise InputError(
                "the study has no connector, so import the rollback files, or give it one with netsim son loop"
            )
        self._log("ask to restore", _RESTORE, now)
        return tick.tick(self, oss, self._local(now), True, _RESTORE_WAIT_S)

    def _loop_status(self) -> LoopStatus:
        with self._open() as study:
            return loop_status(study)

    def _local(self, at: Time | None = None) -> str:
        return in_zone(parse_time(at), self._config.timezone)

    def _log(self, action: str, reason: str, at: Time | None = None) -> None:
        with self._open(write=True) as study:
            journal.log(study, self._local(at), action, reason)

    def _before_after(self) -> str:
        from netsim.son.pages.page import before_after_page
        from netsim.son.pages.view import view_of

        with self._open() as study:
            view = view_of(study, self.path)
        return before_after_page(self.path.name, view)

    def _history_csv(self) -> str:
        from netsim.son.pages.history import history_csv

        with self._open() as study:
            return history_csv(study.ledger.records, changes_of(study))

    def _history(self) -> list[Record]:
        with self._open() as study:
            return study.ledger.records

    @contextmanager
    def _open(self, write: bool = False, keep: bool = True) -> Iterator[OpenStudy]:
        with store.transaction(self.path, write=write, keep=keep) as stored:
            yield OpenStudy(self._setup, stored, writes=write)

    def _recordable(self, setting: SettingSource) -> Setting:
        """Any of the standard's, since the network may run one that the study would not suggest."""
        return self._parsed(setting, allowed_settings(self._config.standard, (0, 1), (-math.inf, math.inf)))

    def _parsed(self, setting: SettingSource, space: Grid) -> Setting:
        """Only a study with a plan has scales of offsets."""
        if not self._setup.sites:
            return parse_setting(setting, space)
        values = split_setting(setting) if isinstance(setting, str) else setting
        return parse_setting(without_scales(values), space) | checked_scales(values)

    def _observe(self, submission: Submission, dry_run: bool) -> Receipt:
        submission.check(self._config)
        if submission.files:
            from netsim.son.intake.booking import Booking
            from netsim.son.intake.files import CounterFiles

            with self._open() as study:
                pass  # reading is slow, and must not keep writers waiting
            files = CounterFiles(study, submission)
        with self._open(write=True, keep=not dry_run) as study:
            had_recipe = study.ledger.recipe
            entered = Booking(study, submission, files).enter() if submission.files else enter_value(study, submission)
            records, repeated, notes = entered
            if not dry_run:
                keep_findings(study)
            doubts = doubts_of(records, self.path)
            notes += [
                f"Observation {each.number} is doubted. {each.cause} To settle it: {each.command}" for each in doubts
            ]
            notes += breaches(study, records) + harm_warnings(study.evidence)
            if self._config.choices is None:
                notes += objective_warnings(study, self.path)
            proposed = files.described() if study.ledger.recipe and not had_recipe else []
            notes += notes_of(study) if proposed else []
            return Receipt(
                records[-1] if records else None, repeated, list(dict.fromkeys(notes)), records, doubts, proposed
            )

    def _suggest(
        self, study: OpenStudy, context: dict[str, float], assumed: dict[str, float] | None = None
    ) -> Suggestion:
        """An `assumed` context holds for as long as none is stated."""
        made = study.ledger.pending
        if not made or (made["context"] != context and (context or not made.get("assumed"))):
            made = Advice(study, context or assumed or {}).suggestion() | ({"assumed": True} if assumed else {})
            study.add("suggestion", **made)
        keys, reason = config_keys(made["setting"], self._config.standard), Reason(**made["reason"])
        warnings, cells = warnings_of(study, self.path), study.settings(made["setting"]).rows()
        return Suggestion(made["period"], made["setting"], reason, keys, made["context"], warnings, cells)


def _numbered(study: OpenStudy, number: int) -> Record:
    records = study.ledger.records
    if not 1 <= number <= len(records):
        raise InputError(f"there is no observation {number}; the study has {len(records)}")
    return records[number - 1]


def _several(files: Sequence[str | Path] | Path) -> list[str | Path]:
    return [files] if isinstance(files, str | Path) else list(files)


def _short(text: str, what: str) -> str:
    if len(text) > MAX_TEXT:
        raise InputError(f"a {what} may have at most {MAX_TEXT} characters")
    return text
