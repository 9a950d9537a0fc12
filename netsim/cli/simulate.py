"""The commands that simulate one scenario."""

from typing import Annotated

import typer

import netsim
from netsim.cli import shared
from netsim.cli.shared import (
    Assignments,
    Destination,
    Jobs,
    NoReport,
    Out,
    Overwrite,
    Periods,
    ScenarioName,
    Scheduler,
    Seed,
    Start,
)
from netsim.common.units import fair_mean_text, rate_text


def network(
    scenario: ScenarioName = "paper",
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Build the radio network, and write its UEs, cells and coupling gains."""
    loaded = shared.load(scenario, assignments, seed)
    destination = Destination("network", netsim.SurveyResult, out, no_report, overwrite)
    result = netsim.survey(loaded)
    destination.save(result)
    summary = result.summary()
    median_db = summary["coupling_loss_db"]["median"]
    print(f"{summary['cells']} cells, {summary['ues']} UEs, median coupling loss {median_db:.1f} dB")


def sweep(
    scenario: ScenarioName = "paper",
    snapshots: Annotated[int | None, typer.Option(metavar="N", help="Snapshots that every setting meets.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Evaluate all 912 settings."""
    from netsim.scenario.settings import format_setting

    loaded = shared.load(scenario, assignments, seed)
    destination = Destination("sweep", netsim.SweepResult, out, no_report, overwrite)
    with shared.progress_bars() as progress:
        result = netsim.sweep(loaded, snapshots=snapshots, jobs=jobs, scheduler=scheduler, progress=progress)
    destination.save(result)
    print(f"Best: {format_setting(result.best)}  {_bitrate(result.summary()['rate_bps'], loaded.objective.fairness)}")


def run(
    scenario: ScenarioName = "paper",
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="A bundled name, module:Class or file.py:Class.")
    ] = None,
    periods: Periods = None,
    start: Start = None,
    samples: Annotated[bool, typer.Option("--samples", help="Also write every UE's sample.")] = False,
    pm_xml: Annotated[bool, typer.Option("--pm-xml", help="Also write the counters as 3GPP XML in DIR/pm.")] = False,
    day: Annotated[int | None, typer.Option(metavar="N", help="Begin with the network's Nth period.")] = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Tune the network with a controller. Ctrl-C keeps the finished periods."""
    from netsim.scenario.settings import format_setting

    loaded = shared.load(scenario, assignments, seed, {"timing.first_period": day, "output.pm_xml": pm_xml or None})
    destination = Destination("run", netsim.RunResult, out, no_report, overwrite)
    try:
        with shared.progress_bars() as bars:
            result = netsim.run(
                loaded, controller=controller, periods=periods, start=start, samples=samples, progress=bars
            )
    except netsim.Interrupted as interruption:
        result = interruption.result
        print(f"Interrupted after {len(result.periods)} periods; saving them.")
    destination.save(result)
    summary = result.summary()
    if summary["periods_without_data"]:
        print(f"{summary['periods_without_data']} of {summary['periods']} periods brought no data and were skipped.")
    if summary["periods_without_data"] == summary["periods"]:
        print("The recommendation rests on no reading at all.")
    if loaded.objective.constraints:
        verdict = "keeps them all" if summary["feasible"] else "breaks one, and so scores 0"
        print(f"Constraints: broken in {summary['violation_share']:.0%} of the periods; the recommendation {verdict}.")
    if loaded.traffic.active_ues[1:]:
        print("The load varies; these figures are for the next period's.")
    bitrate = _bitrate(result.rate_bps, loaded.objective.fairness)
    print(f"Recommended: {format_setting(result.recommended)}  {bitrate}  score {result.score:.3f}")
    raise typer.Exit(shared.INTERRUPTED if summary["interrupted"] else 0)


def _bitrate(rate_bps: float, fairness: float) -> str:
    return f"bitrate {rate_text(rate_bps)} ({fair_mean_text(fairness)})"
