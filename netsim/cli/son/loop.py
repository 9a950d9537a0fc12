"""The commands of the unattended loop."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import netsim
from netsim.cli.son.shared import Json, StudyFile, plain, print_json, print_wrapped
from netsim.common.errors import InputError

if TYPE_CHECKING:
    from netsim.son.state.answers import LoopStatus, Tick

EXIT_CODES = {"quiet": 0, "proposal": 10, "change": 11, "rollback": 12, "attention": 13}
_SHOWN_ACTIONS = 10
_MOST_AHEAD_H = 14
"""The furthest that a time zone lies ahead of UTC."""

Now = Annotated[
    str | None, typer.Option(metavar="TIME", help="Take this past time for now, to rehearse on a simulator.")
]


def tick(study: StudyFile, now: Now = None, as_json: Json = False) -> None:
    """Run one pass of the unattended loop, for example from cron.

    A pass reads new counters, rolls back a setting that does harm, and makes the next change when that is due.
    It only proposes, until the loop is automatic or a change is approved. It exits with 0 for a quiet pass,
    10 for a proposal, 11 for a change, 12 for a rollback, and 13 if a person is needed.
    """
    now = _past(now)
    _finish(netsim.Study(study).tick(now=now), as_json)


def loop(
    study: StudyFile,
    connector: Annotated[
        str | None, typer.Option(metavar="NAME", help="How to reach the network: folder, netconf, or file.py:Class.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="An option of the connector; may be repeated.")
    ] = None,
    automatic: Annotated[
        bool | None, typer.Option("--automatic/--propose", help="Let the loop write changes, or only propose them.")
    ] = None,
    window: Annotated[
        str | None, typer.Option(metavar="FROM-TO", help="The maintenance window for new settings, like 01:00-04:00.")
    ] = None,
    patience_h: Annotated[
        float | None, typer.Option(metavar="HOURS", help="Roll a new setting back if no counters come for this long.")
    ] = None,
    audit: Annotated[bool, typer.Option("--audit", help="Print the whole audit log.")] = False,
    as_json: Json = False,
) -> None:
    """Set up the loop, or show its state and its latest actions."""
    from netsim.scenario.load import parse_overrides

    opened, options = netsim.Study(study), parse_overrides(option) if option else None
    opened.set_loop(connector=connector, options=options, automatic=automatic, window=window, patience_h=patience_h)
    status = opened._loop_status()
    if as_json:
        print_json(status)
    else:
        _print_loop(status, None if audit else -_SHOWN_ACTIONS)


def approve(
    study: StudyFile,
    setting: Annotated[
        str | None,
        typer.Option("--setting", metavar="SETTING", help="The setting to approve; by default the loop's proposal."),
    ] = None,
) -> None:
    """Let the loop write one change in its next window.

    The loop also rolls that change back if it does harm.
    """
    from netsim.scenario.settings import format_setting

    opened = netsim.Study(study)
    chosen, status = opened.approve(setting), opened._loop_status()
    print_wrapped(f"Approved {format_setting(chosen)}. The loop writes it in the window {status.window}.")
    print_wrapped("The loop is paused, so first run netsim son resume." * status.paused)


def pause(study: StudyFile) -> None:
    """Stop the loop from writing anything, even a rollback.

    It still reads counters and warns of harm.
    """
    netsim.Study(study).pause()
    print("Paused. Nothing is written until you run netsim son resume.")


def resume(study: StudyFile) -> None:
    """Let a paused loop go on."""
    opened = netsim.Study(study)
    was_paused = opened._loop_status().paused
    if was_paused:
        opened.resume()
    status = opened._loop_status()
    print_wrapped(f"{'Resumed' if was_paused else 'Nothing changed, since the loop was not paused'}. {_mode(status)}")


def restore(study: StudyFile, now: Now = None, as_json: Json = False) -> None:
    """Give every cell its start back now, and pause the loop.

    The exit codes are those of netsim son tick.
    """
    _finish(netsim.Study(study)._restore_now(None, _past(now)), as_json)


def summary(done: Tick) -> list[str]:
    from netsim.scenario.settings import format_setting

    acts = done.setting and done.outcome in ("proposal", "change", "rollback")
    what = f" to {format_setting(done.setting)}" if acts and done.setting else ""
    where = f", written to {done.cells_written} cells" if acts and done.cells_written else ""
    lines = [f"{done.outcome.capitalize()}{what}{where}. {done.reason}".rstrip()]
    lines += ["To have it written, run netsim son approve."] * (done.outcome == "proposal")
    return lines + [f"Attention: {each}" for each in done.attention if each != done.reason]


def _past(now: str | None) -> str | None:
    """A write at a mistyped later time would stand in the way of every pass until then."""
    from netsim.logbook.timeline import hours_between, parse_time

    if now and hours_between(parse_time(None), parse_time(now)) > _MOST_AHEAD_H:
        raise InputError(f"--now {now} is still to come; leave it out for the present time")
    return now


def _finish(done: Tick, as_json: bool) -> None:
    if as_json:
        print_json(done)
    else:
        print_wrapped(*summary(done))
    raise typer.Exit(EXIT_CODES[done.outcome])


def _mode(status: LoopStatus) -> str:
    mode = "is paused" if status.paused else "writes by itself" if status.automatic else "only proposes"
    return f"The loop {mode}. Its connector is {status.connector or 'not set'}."


def _print_loop(status: LoopStatus, first: int | None) -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.comparing.harm import listed

    print_wrapped(
        f"{_mode(status)} New settings go out in the window {status.window}, "
        f"and a change is undone after {status.patience_h:g} hours without counters.",
        f"Approved: {format_setting(status.approved)}." if status.approved else "",
        f"Left alone, since someone else has changed them: {listed(status.left_alone)}." * bool(status.left_alone),
        *(f"Rolled back, and not tried again unless approved: {format_setting(each)}." for each in status.barred),
    )
    for each in status.audit[first:]:
        print(plain(f"{each['at']}  {each['action']}  {format_setting(each['setting'] or {})}".rstrip()))
        print_wrapped(each["reason"], indent="    ")
