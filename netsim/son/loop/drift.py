"""What has changed in the network without the loop: a proposal that a person deployed, or single cells."""

from __future__ import annotations

from netsim.son.comparing.harm import listed
from netsim.son.intake import deploying
from netsim.son.loop import journal
from netsim.son.loop.network import Network
from netsim.son.state.open_study import OpenStudy


def reopen_late_write(study: OpenStudy, network: Network, now: str) -> None:
    """A change that was given up as timed out may land after all, whole or in part."""
    loop = study.ledger.loop
    if loop.intent or not loop.failed or (late := loop.failed[-1]).origin != study.ledger.setting_at(now):
        return
    if (network.has(late.setting) & ~network.has(late.origin) & ~network.among(loop.left_alone)).any():
        reason = f"The write of {late.at} has landed late. {late.reason}"
        journal.log(study, now, "intend", reason, late.setting, kind=late.kind, origin=late.origin)


def adopt_deployed(study: OpenStudy, network: Network, now: str) -> None:
    """Most cells have what was proposed, so a person has written it."""
    ledger = study.ledger
    moved = ~network.has(ledger.setting_at(now))
    pending = ledger.pending and ledger.pending["setting"]
    for setting in filter(None, (ledger.loop.approved, ledger.loop.proposed, pending)) if moved.any() else ():
        if (network.has(setting) & moved).sum() > (~network.frozen).sum() / 2:
            deploying.deploy(study, setting, now)
            journal.log(study, now, "adopt", "The network has this proposed setting, which another wrote.", setting)
            return


def note_foreign(study: OpenStudy, network: Network, now: str) -> list[str]:
    """Keeps the list of cells to leave alone, and tells of new ones. A cell is taken back once it is put right."""
    ledger, before = study.ledger, study.ledger.loop.left_alone
    agrees = network.has(ledger.setting_at(now))
    found = network.values(~agrees & ~network.frozen) | {name: [None, None] for name in network.missing}
    if journal.last_written(ledger):  # the loop's setting may have come by chance to what the other person chose
        found |= {name: pair for name, pair in network.values(agrees).items() if before.get(name) == pair}
    if found == before:
        return []
    new = [name for name in found if name not in before]
    changed, missing = ([name for name in new if (name in network.missing) == gone] for gone in (False, True))
    problems = [f"Someone else has changed {listed(changed)}, which the loop leaves alone."] * bool(changed)
    problems += [f"The network's settings lack {listed(missing)}, which the loop leaves alone."] * bool(missing)
    reason = " ".join(problems) or f"{len(found)} cells are now left alone."
    journal.log(study, now, "leave alone", reason, cells=found)
    return problems
