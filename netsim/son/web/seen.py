"""A study as a page saw it. What the page asks is done only while the study is still so, or only tried."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from netsim.common.errors import InputError
from netsim.son.intake.entry import ChangedError
from netsim.son.intake.submission import Submission
from netsim.son.state.answers import LoopStatus, Receipt
from netsim.son.state.change_files import change_files
from netsim.son.state.loop_status import loop_status
from netsim.son.state.open_study import OpenStudy
from netsim.son.study import Study


def check_revision(expected: str | None, present: str) -> None:
    if expected and expected != present:
        raise ChangedError("the study has changed since this was shown, so nothing was done. Reload the page")


class SeenStudy(Study):
    """For one request. The check and the change share a transaction, so nothing can come between them."""

    def __init__(self, path: Path, expected: str | None) -> None:
        super().__init__(path)
        self._expected = expected
        self.revision = ""
        """The one that the last change, or trial of one, started from."""
        self.dry_run = False
        self.shown: str | None = None
        """The suggestion on the page from which files are booked."""
        self.takes_suggestion = False
        """A page stores no suggestion by showing it, so one that is acted on is stored first."""

    def loop(self) -> LoopStatus:
        with self._open() as study:
            return loop_status(study)

    def change_files(self, format: str | None, suggest: bool = False) -> tuple[dict[str, bytes], str]:
        """With the revision that they are of."""
        with self._open(write=suggest) as study:
            if suggest:
                self._store_suggestion(study)
            if not (files := change_files(study, format)):
                raise InputError("no change is pending, so there is nothing to download")
            return files, study.ledger.revision

    @contextmanager
    def _open(self, write: bool = False, keep: bool = True) -> Iterator[OpenStudy]:
        with super()._open(write, keep and not self.dry_run) as study:
            if write:
                self._prepare(study)
            yield study

    def _prepare(self, study: OpenStudy) -> None:
        self.revision = study.ledger.revision
        if not self._expected:
            return
        check_revision(self._expected, self.revision)
        self._expected = None  # an action's later transactions follow its own change
        if self.takes_suggestion:
            self._store_suggestion(study)

    def _store_suggestion(self, study: OpenStudy) -> None:
        if not study.ledger.pending:
            self._suggest(study, {}, assumed=study.last_context)

    def _observe(self, submission: Submission, dry_run: bool) -> Receipt:
        shown = self._recordable(self.shown) if self.shown else None
        return super()._observe(replace(submission, shown=shown), dry_run)
