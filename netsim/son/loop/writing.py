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
        self._write(intent, intent.setting)
        if not self._commit(intent, self._now) and (self.problems or not self._settles_h):
            self._report(intent)
            if intent.kind == "change" and not self._settles_h:
                self._write(intent, intent.origin)

    def settle(self, intent: Intent, may_write: bool) -> None:
        """An intent that an earlier pass left open. A change is undone unless it is whole, and a rollback goes on."""
        waited_h = hours_between(intent.at, self._now)
        if self._commit(intent, self._now if self._settles_h else intent.at) or waited_h < self._settles_h:
            return
        self._report(intent)
        if may_write:
            self._write(intent, intent.origin if intent.kind == "change" else intent.setting)
        if not self._commit(intent, self._now) and intent.kind == "change":
            with self._study._open(write=True) as study:
                if not self._astray(study, intent, intent.origin)[1].any():
                    journal.log(study, self._now, "fail", "The network is as it was before the write.", intent.setting)

    def _read(self) -> pd.DataFrame:
        return called("read the settings", self._oss.read)

    def _write(self, intent: Intent, setting: Setting) -> None:
        with self._study._open() as study:
            network, cells = self._astray(study, intent, setting)
            rows = network.changes(setting, cells)
        if not len(rows):
            return
        self.cells += len(rows)
        try:
            called(f"write the {intent.kind}", lambda: self._oss.write(rows))
        except ConnectorError as error:
            self.problems.append(str(error))
        self.table = self._read()

    def _astray(self, study: OpenStudy, intent: Intent, setting: Setting) -> tuple[Network, Mask]:
        """The intent's cells that lack the setting. Only a restore overrules what someone else has written."""
        network = Network(self.table, study)
        ours = network.between(intent.origin, intent.setting) & ~network.among(study.ledger.loop.left_alone)
        return network, (ours | (intent.kind == "restore")) & ~network.frozen & ~network.has(setting)

    def _commit(self, intent: Intent, at: str) -> bool:
        with self._study._open(write=True) as study:
            network, astray = self._astray(study, intent, intent.setting)
            if astray.any() or (intent.kind == "change" and not network.has(intent.setting).any()):
                return False
            deployed_at = deploying.deploy(study, intent.setting, at).deployment.at
            journal.log(study, self._now, intent.kind, intent.reason, intent.setting, deployed_at=deployed_at)
        self.done = intent
        return True

    def _report(self, intent: Intent) -> None:
        with self._study._open() as study:
            network, astray = self._astray(study, intent, intent.setting)
        then = "It is undone." if intent.kind == "change" else "It is written again in each pass."
        where = listed(network.names[astray].tolist()) or "any cell"
        self.problems.append(f"The {intent.kind} of {intent.at} does not show in {where}. {then}")
