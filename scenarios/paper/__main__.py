"""Runs the paper's experiments, and writes one page, each figure's image and data, and the verdicts."""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

import netsim
from netsim.report import Page, Panel
from scenarios.paper import claims, maps, races, theory
from scenarios.paper.exhibit import Exhibit, Plan

FIGURES = ("matern", "example", "layout", "surface", "trajectory", "convergence", "prior-means", "priors", "dynamic")
FILES = ("report.html", "claims.csv", "runs.csv", *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "csv")))
QUICK = Plan(runs=2, periods=claims.PROMISED_PERIOD, dynamic_periods=claims.GAIN_FROM_PERIOD + 1, scoring_snapshots=16)


def measure(plan: Plan) -> tuple[dict[str, Exhibit], pd.DataFrame, pd.DataFrame]:
    """The exhibits by name, the claims with their verdicts, and every period of every run."""
    typer.echo("1/3 The surface, and BO against CD-GSS", err=True)
    swept, baseline = maps.sweeps(plan), races.against_cd_gss(plan)
    typer.echo("2/3 The priors", err=True)
    priors, means = races.of_priors(plan)
    typer.echo("3/3 The alternating load", err=True)
    dynamic = races.under_alternating_load(plan)
    exhibits = {
        "matern": theory.matern(),
        "layout": maps.layout(plan),
        "example": theory.example(),
        "surface": maps.surface(swept),
        "trajectory": maps.trajectory(swept[1], baseline.periods.query("controller == 'BO, Prior 0' and run == 0")),
        "convergence": races.convergence(baseline),
        "prior-means": maps.prior_means(means),
        "priors": races.priors(priors),
        "dynamic": races.dynamic(dynamic),
    }
    verdicts = [
        *claims.of_surface(swept),
        *claims.of_convergence(baseline),
        *claims.of_priors(priors),
        *claims.of_dynamic(dynamic),
    ]
    by_figure = {"convergence": baseline, "priors": priors, "dynamic": dynamic}
    runs = pd.concat(race.periods.assign(figure=name) for name, race in by_figure.items())
    return exhibits, pd.DataFrame(verdicts), runs


def page(plan: Plan, exhibits: dict[str, Exhibit], verdicts: pd.DataFrame) -> Page:
    lead = (
        "Maggi, Valcarce and Hoydis, “Bayesian Optimization for Radio Resource Management: Open Loop Power Control”, "
        f"from {plan.runs} runs of netsim, on the networks of seeds {plan.seed} to {plan.seed + plan.runs - 1}. "
        f"BO is {'ours, with careful = true' if plan.careful else 'as printed, with careful = false'}. "
        "A score is a setting's true fair mean divided by the best setting's."
    )
    names = {"Claims that hold": "holds", "Claims that fail": "fails", "Not shown either way": "not shown"}
    facts = {name: f"{(verdicts['verdict'] == verdict).sum()} of {len(verdicts)}" for name, verdict in names.items()}
    panels = [Panel(each.title, each.caption, each.figure, wide=each.wide) for each in exhibits.values()]
    return Page("The paper's figures", lead, facts, [*panels, Panel("Claims", claims.RULES, table=verdicts, wide=True)])


def write(plan: Plan, out: Path) -> pd.DataFrame:
    """Fills `out`, and returns the verdicts. The files are written aside first, so a failure spoils no earlier ones."""
    out.mkdir(parents=True, exist_ok=True)
    if not os.access(out, os.W_OK | os.X_OK):
        raise PermissionError("the folder is not writable")
    exhibits, verdicts, runs = measure(plan)
    aside = out / f".writing-{uuid.uuid4().hex[:12]}"
    aside.mkdir()  # not by tempfile, whose owner-only ACL the files would keep on Windows
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, aside)
        for name, exhibit in exhibits.items():
            exhibit.figure.savefig(aside / f"{name}.png", dpi=110)
            exhibit.data.to_csv(aside / f"{name}.csv", index=False)
        verdicts.to_csv(aside / "claims.csv", index=False)
        runs.to_csv(aside / "runs.csv", index=False)
        (aside / "report.html").write_text(page(plan, exhibits, verdicts).html(), encoding="utf-8")
        for name in FILES:
            (aside / name).replace(out / name)
    return verdicts


def main(
    out: Annotated[Path, typer.Option(file_okay=False, help="The folder for the page, images and data.")],
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="Run i has this seed plus i.")] = 0,
    runs: Annotated[int | None, typer.Option(min=2, max=1000, help="Of each controller; 24 by default.")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, max=1024, help="Processes; one a core by default.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Two short runs: too few to judge a claim.")] = False,
    printed: Annotated[bool, typer.Option("--printed", help="The algorithms as printed: careful = false.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier files.")] = False,
) -> None:
    """Redraw the paper's figures from our own runs, and judge its claims."""
    plan = QUICK if quick else Plan()
    try:
        if not overwrite and (taken := [name for name in FILES if (out / name).exists()]):
            raise typer.BadParameter(f"{out} already holds {taken[0]}; choose another folder, or pass --overwrite")
        verdicts = write(replace(plan, seed=seed, runs=runs or plan.runs, jobs=jobs, careful=not printed), out)
    except OSError as error:
        raise typer.BadParameter(f"cannot write to {out}: {error.strerror or error}") from None
    except netsim.InputError as error:
        raise typer.BadParameter(str(error)) from None
    for claim, measured, verdict in verdicts.itertuples(index=False):
        typer.echo(f"{verdict:<10} {claim}: {measured}")
    typer.echo(f"Wrote {out / 'report.html'}")


if __name__ == "__main__":
    typer.run(main)
