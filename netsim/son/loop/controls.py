"""What a person tells the loop, and what it shows of itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from controllers import Setting
from netsim.common.errors import InputError
from netsim.scenario.settings import format_setting
from netsim.son.definition.scales import point_of
from netsim.son.definition.window import minutes_of
from netsim.son.loop import journal
from netsim.son.state.open_study import OpenStudy

_MAX_PATIENCE_H = 24 * 14


def set_up(study: OpenStudy, now: str, values: Mapping[str, Any]) -> None:
    """`values` that are None stay as they are."""
    given, loop = {name: value for name, value in values.items() if value is not None}, study.ledger.loop
    if "window" in given:
        minutes_of(given["window"])
    if not 0 < given.get("patience_h", 1) <= _MAX_PATIENCE_H:
        raise InputError(f"the patience must be over 0 and at most {_MAX_PATIENCE_H} hours; got {given['patience_h']}")
    if "connector" in given or "options" in given:
        from netsim.oss.connectors import open_connector, stored_form

        name = given.get("connector", loop.connector)
        if not name:
            raise InputError("options are those of a connector; name it too")
        kept = {} if "connector" in given else loop.options
        given["connector"], given["options"] = stored_form(name, {**kept, **given.get("options", {})})
        _check(open_connector(given["connector"], given["options"]))
        if values["connector"]:
            given.setdefault("automatic", False)  # the leave to write was not given for this network
    if given:
        shown = ", ".join(f"{name} = {value}" for name, value in given.items() if name != "options")
        journal.log(study, now, "set up", f"A person set {shown}.", values=given)


def _check(connector: object) -> None:
    try:
        getattr(connector, "check", lambda: None)()
    finally:
        getattr(connector, "close", lambda: None)()


def approve(study: OpenStudy, now: str, setting: Setting) -> None:
    if study.ledger.loop.restoring:
        raise InputError("the start is being restored; approve a change after that")
    if not study.setup.allows(setting):
        raise InputError("that setting is outside the study's range")
    running, limit = study.ledger.setting_at(now), study.step_limit
    if setting == running:
        raise InputError(f"there is no change to approve: {format_setting(setting)} is in force already")
    study.settings(setting)
    is_known = setting in (study.config.start, study.ledger.loop.proposed, study.ledger.shown)
    step_db = float(limit.size(point_of(setting)[None], point_of(running))[0])
    if step_db > limit.most and not is_known and not study.evidence.at(setting):
        raise InputError(
            f"that changes a typical UE's power by {step_db:.0f} dB, and the largest step is {limit.most:g} dB; "
            "approve a setting on the way to it"
        )
    journal.log(study, now, "approve", "A person approved it for the next window.", setting)
