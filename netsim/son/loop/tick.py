"""One pass of the loop."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from netsim.common.errors import ControllerError, InputError
from netsim.logbook.loop_state import LoopState
from netsim.logbook.timeline import hours_between
from netsim.son.intake import deploying
from netsim.son.loop import drift, journal, lock
from netsim.son.loop.deciding import Decision
from netsim.son.loop.inbox import Inbox
from netsim.son.loop.network import Network
from netsim.son.loop.writing import ConnectorError, Writer, called
from netsim.son.state.answers import Tick

if TYPE_CHECKING:
    from netsim.oss.connectors import Connector
    from netsim.son.loop.port import LoopedStudy as Study

_CLOCK_SLACK_H = 0.1


def tick(study: Study, oss: Connector | None, now: str, automatic: bool | None, wait_s: float = 0.0) -> Tick:
    """Without `oss` it is the study's own connector, which writes only if the study is automatic."""
    with lock.turn(study.path, wait_s) as has_turn:
        if not has_turn:
            return Tick("quiet", now, "Another pass is running.")
        with study._open() as opened:
            loop = opened.ledger.loop
        now = _not_before_the_last_write(loop, now)
        writes = (oss is not None or loop.automatic) if automatic is None else automatic
        try:
            with _connector(oss, loop.connector, loop.options) as connector:
                return Pass(study, connector, now, writes).run()
        except ConnectorError as error:
            reason = f"{error}." + " The next pass tries the restore again." * loop.restoring
            return Tick("attention", now, reason, attention=[reason])


def _not_before_the_last_write(loop: LoopState, now: str) -> str:
    """A pass that waited for its turn has a time from before the other's write, and would not see that in the log."""
    sent_at = (loop.intent.sent_at or loop.intent.at) if loop.intent else None
    for last in filter(None, (loop.written[0] if loop.written else None, sent_at)):
        if hours_between(now, last) > _CLOCK_SLACK_H and not loop.restoring:
            raise InputError(f"it is {now}, which is before the loop's last write at {last}; check the clock")
        now = last if hours_between(now, last) > 0 else now
    return now


@contextmanager
def _connector(given: Connector | None, name: str | None, options: dict[str, object]) -> Iterator[Connector]:
    if given is not None:
        yield given
        return
    if not name:
        raise InputError("the study has no connector; give it one with netsim son loop STUDY --connector NAME")
    from netsim.oss.connectors import open_connector

    opened = called("open the connector", lambda: open_connector(name, options))
    try:
        yield opened
    finally:
        getattr(opened, "close", lambda: None)()


class Pass:
    def __init__(self, study: Study, oss: Connector, now: str, writes: bool) -> None:
        self._study, self._oss, self._now, self._writes = study, oss, now, writes
        self._problems: list[str] = []
        self._reported: list[str] = []
        """Problems that have their own entry in the audit log."""
        self._booked: list[int] = []
        self._writer: Writer | None = None
        self._decision: Decision | None = None

    def run(self) -> Tick:
        """The log is put right first, since counters are booked by it. A failed step does not stop the later ones."""
        self._book_by_time()
        for step in (self._reconcile, self._collect, self._act):
            try:
                step()
            except (ConnectorError, ControllerError) as error:
                self._problems.append(str(error))
        return self._answer()

    def _book_by_time(self) -> None:
        """Without any deployment, counters would go to a proposal that nobody has written."""
        with self._study._open(write=True) as study:
            if not study.ledger.deployments:
                deploying.deploy(study, study.ledger.setting_at(self._now), self._now)

    def _reconcile(self) -> None:
        writer = self._writer = Writer(self._study, self._oss, self._now)
        with self._study._open(write=True) as study:
            loop, network = study.ledger.loop, Network(writer.table, study)
            self._problems += drift.reopen_late_write(study, network, self._now)
            drift.reopen_missed_rollback(study, network, self._now)
        if loop.intent:
            writer.settle(loop.intent, may_write=loop.intent.kind == "restore" or not loop.paused)
        if loop.restoring and not (loop.intent and loop.intent.kind == "restore"):
            self._restore(writer)
        with self._study._open(write=True) as study:
            if not study.ledger.loop.intent:
                network = Network(writer.table, study)
                drift.adopt_deployed(study, network, self._now)
                self._reported = drift.note_foreign(study, network, self._now)

    def _restore(self, writer: Writer) -> None:
        """It waits for a write that is on its way, which would otherwise land on top of the start."""
        with self._study._open(write=True) as study:
            loop, running, start = study.ledger.loop, study.ledger.setting_at(self._now), study.config.start
            if loop.intent and writer.is_on_its_way(loop.intent):
                self._problems.append(
                    f"The restore waits until the {loop.intent.kind} of {loop.intent.at} has shown, which would "
                    "otherwise land on top of it. If that cannot wait, import its rollback file yourself."
                )
                return
            journal.log(study, self._now, "intend", "A person asked for it.", start, kind="restore", origin=running)
        writer.done = None
        if loop.intent:
            writer.carry_out(loop.intent)

    def _collect(self) -> None:
        with self._study._open() as study:
            inbox = Inbox.of(study)
        new = called("collect counters", lambda: list(self._oss.collect()))
        booked = getattr(self._oss, "booked", None)
        inbox.add(self._study, [str(Path(each).absolute()) for each in new], come_again=bool(booked))
        if inbox.files:
            self._booked, problems = inbox.book(self._study, self._now)
            self._problems += problems
        if new and booked:
            called("mark the counters as booked", lambda: booked(new))

    def _act(self) -> None:
        if not self._writer:
            return
        with self._study._open(write=True) as study:
            if study.ledger.loop.intent or study.ledger.loop.restoring:
                return
            self._decision = Decision(study, Network(self._writer.table, study), self._now, self._writes)
            self._decision.make(lambda opened: self._study._suggest(opened, {}, assumed=opened.last_context))
            intent = study.ledger.loop.intent
        if intent:
            self._writer.carry_out(intent)

    def _answer(self) -> Tick:
        writer, decision, now = self._writer, self._decision, self._now
        problems = [*self._problems, *(writer.problems if writer else ()), *(decision.problems if decision else ())]
        with self._study._open(write=bool(problems)) as study:
            loop, setting = study.ledger.loop, study.ledger.setting_at(now)
            if problems and not any(each["reason"] == " ".join(problems) for each in loop.audit[-1:]):
                journal.log(study, now, "attention", " ".join(problems))
        outcome, reason = "quiet", decision.reason if decision else ""
        if intent := (writer and writer.done) or (None if problems else loop.intent):
            is_new = bool(writer and (writer.done or writer.cells))
            outcome = ("change" if intent.kind == "change" else "rollback") if is_new else "quiet"
            awaited = f"The network has yet to show the {intent.kind} of {intent.at}. " * bool(loop.intent)
            setting, reason = intent.setting, awaited + intent.reason
        elif problems or self._reported:
            outcome, reason = "attention", [*problems, *self._reported][0]
        elif decision and decision.proposal:
            outcome, setting = "proposal", decision.proposal
        cells = writer.cells if writer else 0
        return Tick(
            outcome, now, reason, setting, cells, self._booked, problems + self._reported, list(loop.left_alone)
        )
