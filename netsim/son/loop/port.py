"""What the loop needs of a `Study`, which in turn calls the loop."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from netsim.son.intake.submission import Submission
from netsim.son.state.answers import Receipt, Suggestion
from netsim.son.state.open_study import OpenStudy


class LoopedStudy(Protocol):
    path: Path

    def _open(self, write: bool = False, keep: bool = True) -> AbstractContextManager[OpenStudy]: ...

    def _observe(self, submission: Submission, dry_run: bool) -> Receipt: ...

    def _suggest(
        self, study: OpenStudy, context: dict[str, float], assumed: dict[str, float] | None = None
    ) -> Suggestion: ...
