"""A default study on standard counters alone: `python benchmarks/recipes.py [CASE]... [--only NETWORK]`.

Each of 12 days is simulated into a file without netsim's own counters. True scores are kept in results/recipes/.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import netsim
from netsim.scenario.settings import GRID, USUAL_START, parse_setting
from scenarios.library import random_network

DAYS, SEEDS, UNSEEN = 12, 3, 20
UNSEEN_SEED = 2
"""Another than the library's, which is 0."""
LEAST_START = 0.2
"""A network on which the usual start scores less starts at a setting of 0.7: nobody runs one so badly."""
KEPT = Path("results/recipes")
NETWORKS = {
    "paper": ("paper", {}),
    "paper-500": ("paper", {"network.isd_m": 500}),
    "uneven": ("uneven", {}),
    "slots": ("slots", {}),
    "bursty": ("bursty", {}),
    "bursty-headroom": ("bursty", {"uplink.allocation": "headroom"}),
}


@dataclass(frozen=True)
class Case:
    without: tuple[str, ...] = ()
    steps: bool = True
    """By `deploy` and `step`, and else by `suggest` and `observe --kpi DRB.UEThpUl`."""


CASES = {
    "step": Case(),
    "observe": Case(steps=False),
    "step-no-rate-histogram": Case(("DRB.UEThpUlDist",)),
    "observe-no-histogram": Case(("DRB.UEThpUlDist", "L1M.PHR1"), steps=False),
}


def scenarios(name: str) -> Iterator[netsim.Scenario]:
    if name != "unseen":
        yield from (netsim.load_scenario(*NETWORKS[name], seed=seed) for seed in range(SEEDS))
        return
    for number in range(UNSEEN):
        yield netsim.load_scenario(random_network(UNSEEN_SEED, number), {"objective.scoring_snapshots": None})


def true_scores(scenario: netsim.Scenario, name: str) -> np.ndarray:
    if not (path := KEPT / f"{name}.npy").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        np.save(path, netsim.sweep(scenario).surface["score"].to_numpy())
    return np.load(path)


def rehearse(case: Case, scenario: netsim.Scenario, scores: np.ndarray, folder: Path) -> list[float]:
    """The true score of each day, and then of the recommendation."""
    setting = parse_setting(scenario.control.start or USUAL_START, GRID)
    if scores[GRID.index(setting)] < LEAST_START:
        setting = GRID.setting(GRID.points[(np.abs(scores - 0.7) + (GRID.points[:, 0] == 0)).argmin()])
    study, deployed = netsim.Study.create(folder / "study", setting), []
    oss = netsim.SimulatedOss(scenario, folder, without=("VS.*", *case.without))
    for _ in range(DAYS):
        deployed.append(study.suggest().setting)
        oss.write(oss.read().assign(**deployed[-1]))
        begin = oss.now
        for _ in range(24):
            oss.run_hour()
        files = oss.collect()
        if case.steps:
            study.deploy(at=begin)
            study.step(files)
        else:
            study.observe(files=files, kpi="DRB.UEThpUl")
    return [scores[GRID.index(each)] for each in (*deployed, study.status().recommendation.setting)]


def line(runs: np.ndarray) -> str:
    starts, ends, ratios = runs[:, 0], runs[:, -1], runs[:, 1:-1] / runs[:, :1]
    return (
        f"start {starts.mean():.2f}  end {ends.mean():.3f} ({ends.min():.3f})  "
        f"0.96 or more {(ends >= 0.96).sum()}/{len(runs)}  end/start {(ends / starts).min():.3f}  "
        f"days below the start {(ratios < 1).sum()}/{ratios.size}  worst day/start {min(ratios.min(), 1):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--only", action="append", choices=[*NETWORKS, "unseen"])
    given = parser.parse_args()
    for case in given.cases or CASES:
        for name in given.only or [*NETWORKS, "unseen"]:
            runs = []
            for number, scenario in enumerate(scenarios(name)):
                scores = true_scores(scenario, f"{name}_{number}")
                with tempfile.TemporaryDirectory() as folder:
                    runs.append(rehearse(CASES[case], scenario, scores, Path(folder)))
            print(f"{case:<24}{name:<17}{line(np.array(runs))}", flush=True)


if __name__ == "__main__":
    main()
