"""Taking a stored intent to the network, until the log and the network agree."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from controllers import Setting
from netsim.logbook.loop_state import Intent
from netsim.logbook.timeline import hours_between
from netsim.son.comparing.comparison import Mask
from netsim.son.comparing.harm import listed
from netsim.son.intake import deploying
from netsim.son.loop import journal
from netsim.son.loop.network import Network
from netsim.son.state.open_study import OpenStudy

if TYPE_CHECKING:
    import pandas as pd

    from netsim.oss.connectors import Connector
    from netsim.son.loop.port import LoopedStudy as Study


T = TypeVar("T")


class ConnectorError(Exception):
    """Whatever a connector raised. The pass reports it, and the next one tries again."""


def called(what: str, call: Callable[[], T]) -> T:
    try:
        return call()
    except Exception as error:
        raise ConnectorError(f"Could not {what}: {str(error)[:500] or type(error).__name__}") from error


class Writer:
    """The study is never locked while the connector works, and a kill between any two steps is safe."""

    def __init__(self, study: Study, oss: Connector, now: str) -> None:
        self._study, self._oss, self._now = study, oss, now
        self._settles_h = float(getattr(oss, "settles_within_s", 0) or 0) / 3600
        self.problems: list[str] = []
        self.done: Intent | None = None
        self.cells = 0
        """How many have been written to."""
        self.table = self._read()

    def carry_out(self, intent: Intent) -> None:
        """A new intent. If it fails it stays open, since a write that timed out may still land."""
        self.table = self._read()  # booking and deciding take time, in which someone may have changed a cell
        is_sent = self._write(intent, intent.setting)
        if not self._commit(intent, self._now) and not (is_sent and self._settles_h):
            self._report(intent, may_write=True)
            if intent.kind == "change" and not self._settles_h:
                self._write(intent, intent.origin)

    def settle(self, intent: Intent, may_write: bool) -> None:
        """An intent that an earlier pass left open. A change is undone unless it is whole, and a rollback goes on."""
        if self._commit(intent, self._now if self._settles_h else intent.at):
            return
        if not self.is_on_its_way(intent):
            self._report(intent, may_write)
            if may_write:
                self._write(intent, intent.origin if intent.kind == "change" else intent.setting, is_repeat=True)
        elif not intent.is_given_up:
            return
        if not self._commit(intent, self._now) and intent.kind == "change":
            with self._study._open(write=True) as study:
                if not self._astray(study, intent, intent.origin)[1].any():
                    journal.log(study, self._now, "fail", "The network is as it was before the write.", intent.setting)

    def is_on_its_way(self, intent: Intent) -> bool:
        """The connector has taken a write, and still has time to show it."""
        return bool(intent.sent_at and hours_between(intent.sent_at, self._now) < self._settles_h)

    def _read(self) -> pd.DataFrame:
        table = called("read the settings", self._oss.read)
        if getattr(table, "empty", False):
            raise ConnectorError("Could not read the settings: the connector gave no cells")
        return table

    def _write(self, intent: Intent, setting: Setting, is_repeat: bool = False) -> bool:
        """Whether the connector took it. One that takes time gets no repeat until that time is up."""
        with self._study._open() as study:
            network, cells = self._astray(study, intent, setting)
            rows = network.changes(setting, cells)
        if not len(rows):
            return True
        if is_repeat and self._settles_h:
            self._log(
                "write again", f"The {intent.kind} of {intent.at} has not shown in all its cells in time.", setting
            )
        self.cells += len(rows)
        is_sent = True
        try:
            called(f"write the {intent.kind}", lambda: self._oss.write(rows))
        except ConnectorError as error:
            is_sent = False
            self.problems.append(str(error))
            if self._settles_h and (is_repeat or intent.kind != "change"):  # going back must not wait for nothing
                self._log("refused", str(error), setting)
        self.table = self._read()
        return is_sent

    def _log(self, action: str, reason: str, setting: Setting) -> None:
        with self._study._open(write=True) as study:
            journal.log(study, self._now, action, reason, setting)

    def _astray(self, study: OpenStudy, intent: Intent, setting: Setting) -> tuple[Network, Mask]:
        """The intent's cells that lack the setting. Only a restore overrules what someone else has written."""
        network = Network(self.table, study)
        ours = network.between(intent.origin, intent.setting) & ~network.among(study.ledger.loop.left_alone)
        return network, (ours | (intent.kind == "restore")) & ~network.frozen & ~network.has(setting)

    def _commit(self, intent: Intent, at: str) -> bool:
        with self._study._open(write=True) as study:
            network, astray = self._astray(study, intent, intent.setting)
            is_given_up = study.ledger.loop.intent and study.ledger.loop.intent.is_given_up
            if astray.any() or is_given_up or (intent.kind == "change" and not network.has(intent.setting).any()):
                return False
            deployed_at = deploying.deploy(study, intent.setting, at).deployment.at
            journal.log(study, self._now, intent.kind, intent.reason, intent.setting, deployed_at=deployed_at)
        self.done = intent
        return True

    def _report(self, intent: Intent, may_write: bool) -> None:
        with self._study._open() as study:
            network, astray = self._astray(study, intent, intent.setting)
        then = "Whatever it wrote is undone." if intent.kind == "change" else "It is written again until it does."
        then = then if may_write else "The loop is paused."
        where = listed(network.names[astray].tolist())
        fault = f"does not show in {where}" if where else "has not shown in time"
        self.problems.append(f"The {intent.kind} of {intent.at} {fault}. {then}")
