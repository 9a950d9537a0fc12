"""What has changed in the network without the loop: a proposal that a person deployed, or single cells."""

from __future__ import annotations

from netsim.logbook.timeline import hours_between
from netsim.son.comparing.harm import listed
from netsim.son.intake import deploying
from netsim.son.loop import journal
from netsim.son.loop.network import Network
from netsim.son.state.open_study import OpenStudy

_LATE_H = 24
"""After so long, a few cells with a failed change's values are more likely a person's work."""
_MISSING: list[float | None] = [None, None]


def reopen_late_write(study: OpenStudy, network: Network, now: str) -> list[str]:
    """A change that was given up as timed out may land after all, whole or in part."""
    loop, running = study.ledger.loop, study.ledger.setting_at(now)
    ours = ~network.frozen & ~network.among(loop.left_alone)
    for late in () if loop.intent else loop.failed[::-1]:
        landed = network.has(late.setting)[ours]
        if (landed & ~network.has(running)[ours]).any() and (landed.all() or hours_between(late.at, now) < _LATE_H):
            news = f"The write of {late.at} has landed late."
            journal.log(study, now, "intend", f"{news} {late.reason}", late.setting, kind=late.kind, origin=running)
            return [news]
    return []


def reopen_missed_rollback(study: OpenStudy, network: Network, now: str) -> None:
    """A cell that was out of reach during a rollback must not keep the setting that was undone."""
    ledger, loop = study.ledger, study.ledger.loop
    if loop.intent or loop.paused or journal.last_written(ledger) != "rollback":
        return
    *earlier, running = [ledger.start, *(each.setting for each in journal.changes(ledger))]
    back = network.among([name for name, pair in loop.left_alone.items() if pair == _MISSING]) & ~network.frozen
    if earlier and (names := network.names[back & network.has(earlier[-1]) & ~network.has(running)].tolist()):
        reason = f"The rollback missed {listed(names)}, which could not be read from the network then."
        others = {name: pair for name, pair in loop.left_alone.items() if name not in names}
        journal.log(study, now, "leave alone", f"{len(others)} cells are now left alone.", cells=others)
        journal.log(study, now, "intend", reason, running, kind="rollback", origin=earlier[-1])


def adopt_deployed(study: OpenStudy, network: Network, now: str) -> None:
    """Most cells have what was proposed, so a person has written it."""
    ledger = study.ledger
    moved = ~network.has(ledger.setting_at(now))
    pending = ledger.pending and ledger.pending["setting"]
    for setting in filter(None, (ledger.loop.approved, ledger.loop.proposed, pending)) if moved.any() else ():
        if (network.has(setting) & moved).sum() > (~network.frozen).sum() / 2:
            deploying.deploy(study, setting, now)
            journal.log(study, now, "adopt", "Someone else has written this proposed setting to the network.", setting)
            return


def note_foreign(study: OpenStudy, network: Network, now: str) -> list[str]:
    """Keeps the list of cells to leave alone, and tells of new ones. A cell is taken back once it is put right."""
    ledger, before = study.ledger, study.ledger.loop.left_alone
    agrees = network.has(ledger.setting_at(now))
    found = network.values(~agrees & ~network.frozen) | dict.fromkeys(network.missing, _MISSING)
    if journal.last_written(ledger):  # the loop's setting may have come by chance to what the other person chose
        found |= {name: pair for name, pair in network.values(agrees).items() if before.get(name) == pair}
    if found == before:
        return []
    missing = [name for name in network.missing if name not in before]
    changed = [name for name in found if name not in before and name not in missing]
    back = [name for name, pair in found.items() if before.get(name) == _MISSING != pair]
    problems = [f"Someone else has changed {listed(changed)}, which the loop leaves alone."] * bool(changed)
    problems += [f"The network's settings lack {listed(missing)}, which the loop leaves alone."] * bool(missing)
    problems += [f"The settings of {listed(back)} are back with other values, so the loop leaves them."] * bool(back)
    reason = " ".join(problems) or f"{len(found)} cells are now left alone."
    journal.log(study, now, "leave alone", reason, cells=found)
    return problems
