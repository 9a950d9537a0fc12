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

Now = Annotated[str | None, typer.Option(metavar="TIME", help="Act as at this past time, on a simulated network.")]


def tick(study: StudyFile, now: Now = None, as_json: Json = False) -> None:
    """One pass for cron: collect counters, guard the network, and change the setting if it is time.

    It only proposes, until the study is automatic or a change is approved. It exits with 0 for a quiet pass,
    10 for a proposal, 11 for a change, 12 for a rollback, and 13 if a person is needed.
    """
    now = _past(now)
    _finish(netsim.Study(study).tick(now=now), as_json)


def loop(
    study: StudyFile,
    connector: Annotated[
        str | None, typer.Option(metavar="NAME", help="folder, netconf, or your own as file.py:Class.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="The connector's; may be repeated.")
    ] = None,
    automatic: Annotated[
        bool | None, typer.Option("--automatic/--propose", help="Write changes by itself, or only propose them.")
    ] = None,
    window: Annotated[str | None, typer.Option(metavar="FROM-TO", help="When new settings may go out.")] = None,
    patience_h: Annotated[
        float | None, typer.Option(metavar="HOURS", help="A change is undone if no counters come for so long.")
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
        str | None, typer.Option("--setting", metavar="SETTING", help="By default the proposal.")
    ] = None,
) -> None:
    """Let the loop write one change in its next window, and undo it if it does harm."""
    from netsim.scenario.settings import format_setting

    opened = netsim.Study(study)
    chosen, status = opened.approve(setting), opened._loop_status()
    print_wrapped(f"Approved {format_setting(chosen)}. A pass writes it in the window {status.window}.")
    print_wrapped("The loop is paused, so first run netsim son resume." * status.paused)


def pause(study: StudyFile) -> None:
    """Stop the loop from writing anything, even a rollback. It goes on booking counters and warning."""
    netsim.Study(study).pause()
    print("Paused. Nothing is written until netsim son resume.")


def resume(study: StudyFile) -> None:
    """End a pause."""
    netsim.Study(study).resume()
    print("Resumed.")


def restore(study: StudyFile, now: Now = None, as_json: Json = False) -> None:
    """Write the start to every cell now, and pause the loop. It exits as tick does."""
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


def _print_loop(status: LoopStatus, first: int | None) -> None:
    from netsim.scenario.settings import format_setting
    from netsim.son.comparing.harm import listed

    mode = "is paused" if status.paused else "writes by itself" if status.automatic else "only proposes"
    print_wrapped(
        f"The loop {mode}. Its connector is {status.connector or 'not set'}. New settings go out in {status.window}, "
        f"and a change is undone after {status.patience_h:g} hours without counters.",
        f"Approved: {format_setting(status.approved)}." if status.approved else "",
        f"Left alone, since someone else has changed them: {listed(status.left_alone)}." * bool(status.left_alone),
        *(f"Rolled back, and not tried again unless approved: {format_setting(each)}." for each in status.barred),
    )
    for each in status.audit[first:]:
        print(plain(f"{each['at']}  {each['action']}  {format_setting(each['setting'] or {})}".rstrip()))
        print_wrapped(each["reason"], indent="    ")
