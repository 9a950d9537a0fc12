"""What the unattended loop's events add up to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from controllers import Setting

PATIENCE_H = 6.0


@dataclass(frozen=True)
class Intent:
    """A write that was stored before it was made, and has not been read back yet."""

    kind: str
    """`change`, `rollback` or `restore`."""
    at: str
    origin: Setting
    setting: Setting
    reason: str
    sent_at: str | None
    """When it, or its undoing, last went to the connector; None if that was refused."""
    is_given_up: bool = False
    """The undoing of this change has gone to a connector that takes time."""


@dataclass
class LoopState:
    audit: list[dict[str, Any]] = field(default_factory=list)
    """Each event's `at`, `action`, `setting` and `reason`."""
    connector: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    window: str | None = None
    """In place of the one that the study began with."""
    patience_h: float = PATIENCE_H
    automatic: bool = False
    paused: bool = False
    restoring: bool = False
    proposed: Setting | None = None
    approved: Setting | None = None
    intent: Intent | None = None
    failed: list[Intent] = field(default_factory=list)
    """Changes that failed since the last that succeeded. One that timed out may still land."""
    written: tuple[str, str] | None = None
    """The time and the kind of the last deployment that the loop made itself."""
    barred: list[tuple[Setting, str]] = field(default_factory=list)
    left_alone: dict[str, list[float | None]] = field(default_factory=dict)
    """The alpha and P0 that someone else gave each of these cells."""
    collected: list[str] = field(default_factory=list)
    """Counter files that have yet to be booked."""
    arrivals: list[str] = field(default_factory=list)
    """The passes that booked new rows."""

    def apply(self, details: dict[str, Any]) -> None:
        if details["action"] == "inbox":
            self.collected = details["files"]
            self.arrivals += filter(None, [details["arrival"]])
            return
        self.audit.append({name: details[name] for name in ("at", "action", "setting", "reason")})
        self._apply_command(details)
        self._apply_intent(details)
        self._apply_write(details)

    def _apply_command(self, details: dict[str, Any]) -> None:
        setting, reason = details["setting"], details["reason"]
        match details["action"]:
            case "set up":
                vars(self).update(details["values"])
            case "pause" | "resume":
                self.paused = details["action"] == "pause"
            case "ask to restore":
                self.paused, self.restoring, self.approved, self.proposed = True, True, None, None
            case "propose":
                self.proposed = setting
            case "approve":
                self.approved = setting
                self.pardon(setting)
            case "bar":
                self.barred.append((setting, reason))
                self.approved = self.proposed = None

    def _apply_intent(self, details: dict[str, Any]) -> None:
        at, intent = details["at"], self.intent
        match details["action"]:
            case "intend":
                self.failed += [intent] if intent and intent.kind == "change" else []
                self.intent = Intent(details["kind"], at, details["origin"], details["setting"], details["reason"], at)
            case "write again" if intent:
                self.intent = replace(intent, sent_at=at, is_given_up=intent.kind == "change")
            case "refused" if intent:
                self.intent = replace(intent, sent_at=None)
            case "fail" if intent:
                self.failed, self.intent = [*self.failed, intent], None

    def _apply_write(self, details: dict[str, Any]) -> None:
        match details["action"]:
            case "leave alone":
                self.left_alone = details["cells"]
            case "change" | "rollback" | "restore":
                self.intent, self.approved, self.proposed = None, None, None
                self.failed = [] if details["action"] == "change" else self.failed
                self.written = details["deployed_at"], details["action"]
                if details["action"] == "restore":
                    self.restoring, self.left_alone = False, {}
            case "adopt":
                self.approved = self.proposed = None

    def pardon(self, setting: Setting | None) -> None:
        self.barred = [each for each in self.barred if each[0] != setting]

    def bar_on(self, setting: Setting) -> str:
        """Why the loop may not write this setting; empty if it may."""
        return next((reason for each, reason in self.barred if each == setting), "")
