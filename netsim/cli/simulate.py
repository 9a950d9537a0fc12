"""The commands that simulate one scenario."""

from typing import Annotated, Any

import typer

import netsim
from netsim.cli.common import shared
from netsim.cli.common.shared import (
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
from netsim.cli.warming import compiling_ahead
from netsim.common.units import fair_mean_text, rate_text


def network(
    scenario: ScenarioName = "paper",
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Build the network, and write its cells, UEs and gains."""
    loaded = shared.load(scenario, assignments, seed)
    destination = Destination("network", netsim.SurveyResult, out, no_report, overwrite)
    result = netsim.survey(loaded)
    destination.save(result)
    summary = result.summary()
    median_db = summary["coupling_loss_db"]["median"]
    print(f"{summary['cells']} cells, {summary['ues']} UEs, median coupling loss {median_db:.1f} dB")


def sweep(
    scenario: ScenarioName = "paper",
    snapshots: Annotated[
        int | None, typer.Option(metavar="N", help="Evaluate every setting on this many snapshots.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Evaluate all 912 settings of alpha and P0.

    The slot model simulates some of them, and interpolates the rest.
    """
    from netsim.experiments.pages.ties import TIE, plateau
    from netsim.scenario.settings import format_setting

    loaded = shared.load(scenario, assignments, seed)
    destination = Destination("sweep", netsim.SweepResult, out, no_report, overwrite)
    with shared.progress_bars() as progress:
        result = netsim.sweep(loaded, snapshots=snapshots, jobs=jobs, scheduler=scheduler, progress=progress)
    destination.save(result)
    _print_method(result.summary())
    if (tied := plateau(result.surface["score"]).sum()) > 1:
        print(f"{tied} settings tie, within {TIE:.0%} of the best.")
    print(f"Best: {format_setting(result.best)}  {_bitrate(result.summary()['rate_bps'], loaded.objective.fairness)}")


def run(
    scenario: ScenarioName = "paper",
    controller: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A bundled controller such as bo or safe-bo, or your own as file.py:Class or module:Class.",
        ),
    ] = None,
    periods: Periods = None,
    start: Start = None,
    samples: Annotated[
        bool, typer.Option("--samples", help="Also write samples.csv, and in the slot model ues.csv.")
    ] = False,
    pm_xml: Annotated[bool, typer.Option("--pm-xml", help="Also write the counters as 3GPP XML in DIR/pm.")] = False,
    day: Annotated[
        int | None, typer.Option(metavar="N", help="Start at the network's Nth period instead of its first.")
    ] = None,
    no_score: Annotated[
        bool, typer.Option("--no-score", help="Skip the sweep that the scores need, to save time.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Tune a simulated network with one controller.

    If you press Ctrl-C, the finished periods are saved.
    """
    loaded = shared.load(scenario, assignments, seed, {"timing.first_period": day, "output.pm_xml": pm_xml or None})
    destination = Destination("run", netsim.RunResult, out, no_report, overwrite)
    try:
        with compiling_ahead(jobs), shared.progress_bars() as bars:
            result = netsim.run(
                loaded,
                controller=controller,
                periods=periods,
                start=start,
                samples=samples,
                score=not no_score,
                jobs=jobs,
                scheduler=scheduler,
                progress=bars,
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
    if no_score:
        _print_unscored(result)
    else:
        _print_scored(result)
    raise typer.Exit(shared.INTERRUPTED if summary["interrupted"] else 0)


def _print_unscored(result: "netsim.RunResult") -> None:
    from netsim.scenario.settings import format_setting

    for last in result.periods.query("samples > 0").tail(1).to_dict("records"):
        print(f"Period {last['period']} measured {_bitrate(last['rate_bps'], result.scenario.objective.fairness)}")
    print(f"Recommended: {format_setting(result.recommended)}  not scored")


def _print_scored(result: "netsim.RunResult") -> None:
    from netsim.scenario.settings import format_setting

    summary, scenario = result.summary(), result.scenario
    _print_method(summary)
    if scenario.objective.constraints:
        verdict = "keeps them all" if summary["feasible"] else "breaks one, and so scores 0"
        print(f"Constraints: broken in {summary['violation_share']:.0%} of the periods; the recommendation {verdict}.")
    if scenario.traffic.active_ues[1:]:
        print("The load varies; these figures are for the load of the next period.")
    bitrate = _bitrate(result.rate_bps, scenario.objective.fairness)
    print(f"Recommended: {format_setting(result.recommended)}  {bitrate}  score {result.score:.3f}")


def _print_method(summary: dict[str, Any]) -> None:
    from netsim.truth.method import method_text

    if method := method_text(summary):
        print(method)


def _bitrate(rate_bps: float, fairness: float) -> str:
    return f"bitrate {rate_text(rate_bps)} ({fair_mean_text(fairness)})"
