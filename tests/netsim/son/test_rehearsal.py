"""The whole loop, with nothing but files between the study and the network."""

import json
from pathlib import Path

import pytest

from netsim.scenario.settings import format_setting

START = "alpha=0.8,p0_dbm=-80"


def rehearse(cli, fairness, kpi, weight, seed=0):
    """The true scores of the start, and of the recommendation after 15 days."""
    Path("town.toml").write_text(f"seed = {seed}\n[network]\nisd_m = 500\n[objective]\nfairness = {fairness}\n")
    fixed = "run", "town.toml", "--controller", "fixed", "--periods", 1, "--no-report"
    unscored = "--set", "objective.scoring_snapshots=1"

    def score(setting, out):
        cli(*fixed, "--start", setting, "--out", out)
        return json.loads(Path(out, "summary.json").read_text())["score"]

    cli("son", "init", "study", "--start", START, "--fairness", fairness)
    for day in range(1, 16):
        setting = format_setting(json.loads(cli("son", "suggest", "study", "--json"))["setting"])
        cli(*fixed, *unscored, "--start", setting, "--day", day, "--pm-xml", "--out", f"day{day}")
        cli("son", "observe", "study", *Path(f"day{day}/pm").iterdir(), "--kpi", kpi, "--weight", weight)
    status = json.loads(cli("son", "status", "study", "--json", "--no-report"))
    assert status["observations"] == 15
    return score(START, "start"), score(format_setting(status["recommendation"]["setting"]), "final")


@pytest.mark.parametrize(
    ("fairness", "kpi", "weight"), [(0, "DRB.UEThpUl", "DRB.MeanActiveUeUl"), (1, "VS.FairMeanThpUl", "VS.SamplesUl")]
)
def test_fifteen_days_of_files_end_near_the_best_setting(cli, fairness, kpi, weight):
    start, final = rehearse(cli, fairness, kpi, weight)
    assert start < 0.9
    assert final >= 0.97
