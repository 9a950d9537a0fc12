"""How often the loop rolls back without cause, and how soon it undoes real harm.

python benchmarks/guard.py TOWN.py FIRST:LAST

TOWN.py has a `Town(seed, folder)`, as for `towns.py`. After a baseline week, each town is left to the loop for 12 days.
A rollback is false if the undone setting truly lost under 10% against both the start and the setting before it.
On two of the days, copies of the counters are made to show a loss of 30% or a silent cell.
"""

import runpy
import shutil
import sys
import tempfile
from collections import Counter
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim

DAYS, HARMED_AFTER_DAYS, MOST_PERIODS = 12, (2, 5), 4
_RATES, _TIME, _BINS = "DRB.UEThpUl", "VS.ThpTimeUl", "DRB.UEThpUlDist"


def run_hours(town: Any, hours: int) -> Path:
    """Leaves them to be collected as one file, which is read much faster than many."""
    for _ in range(hours):
        town.run_hour()
    files = town.collect()
    pd.concat(map(pd.read_csv, files)).to_csv(files[-1], index=False)

    def collect_once() -> list[Path]:
        del town.collect
        return [files[-1]]

    town.collect = collect_once
    return Path(files[-1])


def harmed(path: Path, kind: str, edges: np.ndarray) -> None:
    """Rewrites an hour's file with one cell gone, or with every upload 30% slower."""
    rows = pd.read_csv(path)
    if kind == "silent":
        rows = rows.iloc[1:]
    else:
        logs = np.log(edges)
        below = [np.cumsum(np.array(each.replace(",", " ").replace(";", " ").split(), float)) for each in rows[_BINS]]
        moved = [np.diff([0, *np.interp(logs - np.log(0.7), logs, each[:-1]).round(), each[-1]]) for each in below]
        mark = next(each for each in ",; " if each in rows[_BINS][0])
        rows[_BINS] = [mark.join(map(str, each.astype(int))) for each in moved]
        rows[_RATES], rows[_TIME] = 0.7 * rows[_RATES], rows[_TIME] / 0.7
    rows.to_csv(path, index=False)


def periods_to_undo(town: Any, study: netsim.Study, kind: str, edges: np.ndarray) -> int:
    """On copies of both. It is one more than `MOST_PERIODS` if the harm is not undone."""
    town, copy = deepcopy(town), netsim.Study(shutil.copy(study.path, study.path.with_name("copy.study")))
    for count in range(1, MOST_PERIODS + 1):
        harmed(run_hours(town, 1), kind, edges)
        if copy.tick(town, now=town.now).outcome == "rollback":
            return count
    return MOST_PERIODS + 1


def left_alone(module: dict[str, Any], seed: int, folder: Path) -> Counter[str]:
    """The guard looks at every period that is new to it, so one pass a day raises the alarms that 24 would."""
    town, counts = module["Town"](seed, folder), Counter[str]()
    edges = {
        name: module[key] for name, key in [(_BINS, "RATE_EDGES_KBPS"), ("VS.PathLossUlDist", "PATH_LOSS_EDGES_DB")]
    }
    study = netsim.Study.create(folder / "town.study", settings=town.read(), edges=edges, window="00:00-24:00")
    run_hours(town, 7 * 24 + seed * 5 % 24)
    start = before = town.truth()[0]
    for day in range(DAYS):
        ran, done = town.truth()[0], study.tick(town, now=town.now)
        if done.outcome == "rollback":
            print(f"seed {seed}, day {day}: truly {ran / start:.2f} of the start, after {before / start:.2f}")
            print(f"    {done.reason}")
            counts["false rollbacks" if ran > 0.9 * max(start, before) else "true rollbacks"] += 1
        before = ran if done.cells_written else before
        counts["changes"] += done.outcome == "change"
        for kind in ("loss", "silent") if day in HARMED_AFTER_DAYS and town.truth()[0] != start else ():
            counts[f"{kind} undone in period {periods_to_undo(town, study, kind, np.array(edges[_BINS]))}"] += 1
        run_hours(town, 24)
    return counts + Counter(days=DAYS)


def main(source: str, seeds: str) -> None:
    module, total = runpy.run_path(source), Counter[str]()
    for seed in range(*map(int, seeds.split(":"))):
        with tempfile.TemporaryDirectory() as folder:
            total += left_alone(module, seed, Path(folder))
    for name, count in sorted(total.items()):
        print(f"{name}: {count}")


if __name__ == "__main__":
    main(*sys.argv[1:])
