"""The loop's audit log, and what it says about the settings that have run."""

from __future__ import annotations

from typing import Any

from controllers import Setting
from netsim.logbook.ledger import Ledger
from netsim.logbook.timeline import Deployment
from netsim.son.state.open_study import OpenStudy

_MAX_REASON = 2000


def log(study: OpenStudy, at: str, action: str, reason: str, setting: Setting | None = None, **details: Any) -> None:
    study.add("loop", at=at, action=action, setting=setting, reason=reason[:_MAX_REASON], **details)


def changes(ledger: Ledger) -> list[Deployment]:
    """The deployments that differ from what ran before them."""
    before = [ledger.start, *(each.setting for each in ledger.deployments)]
    return [each for each, earlier in zip(ledger.deployments, before, strict=False) if each.setting != earlier]


def last_written(ledger: Ledger) -> str:
    """The kind of the loop's write that is in force; empty if a person has deployed since."""
    written = ledger.loop.written
    return written[1] if written and ledger.deployments and ledger.deployments[-1].at == written[0] else ""
