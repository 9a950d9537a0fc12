"""How well ill cells are named: python benchmarks/findings.py TOWN [FIRST:END] [DAYS]

TOWN is a scenario with files, such as `town`, or another simulator's file .py as in towns.py. The seeds are by default
0:12, with 3 days of hourly rows each. An offset truly hurts if the network's fair mean rises without it.
"""

import runpy
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim
from netsim.cells import CounterTable, pooling
from netsim.cells.histograms import EDGES
from netsim.cells.offsets import median_cell
from netsim.cells.patterns import places_in
from netsim.cells.settings_file import read_settings
from netsim.common.clock import DAY_S
from netsim.experiments.counter_files import read_counters
from netsim.twin.findings import findings


def network(name: str, seed: int, folder: str) -> tuple[Any, np.ndarray]:
    """An OSS with a clock, and which of its cells have outside interference."""
    if name.endswith(".py"):
        town = runpy.run_path(name)["Town"](seed, folder)
        return town, town._noise_mw > 1.01 * town._noise_mw.min()
    scenario = netsim.load_scenario(name, seed=seed)
    return netsim.SimulatedOss(scenario, folder), np.asarray(netsim.build_network(scenario).noise_rise_db) > 0


def counters(oss: Any, days: int) -> CounterTable:
    for _ in range(24 * days):
        oss.run_hour()
    files = oss.collect()
    if files[0].suffix == ".csv":  # one file is read much sooner than many
        pd.concat(map(pd.read_csv, files)).to_csv(whole := files[0].with_name("all.csv"), index=False)
        files = [whole]
    edges = {"VS.PathLossUlDist": tuple(EDGES["path_loss_db"])}
    return read_counters(files, None, netsim.Selection(edges=edges)).table


def daily(table: CounterTable) -> CounterTable:
    cells = len(table.names)
    rows, row = np.unique((table.start_s // DAY_S).astype(int) * cells + table.cell, return_inverse=True)
    days, values = replace(table, names=list(map(str, rows)), cell=row), ("interference_dbm", "prb_use", "volume")
    pooled, start_s = pooling.by_cell(days, 1), rows // cells * float(DAY_S)
    return CounterTable(table.names, rows % cells, start_s, start_s + DAY_S, {name: pooled[name] for name in values})


def main(name: str, seeds: str = "0:12", days: str = "3") -> None:
    totals: dict[str, Counter[str]] = {
        rows: Counter() for rows in ("hourly", "one day", "daily", "five days", "offsets")
    }
    for seed in range(*map(int, seeds.split(":"))):
        with tempfile.TemporaryDirectory() as folder:
            oss, jammed = network(name, seed, str(Path(folder, "town")))
            table, today = counters(oss, int(days)), read_settings(oss.read())
        table = replace(table, names=[today.names[at] for at in places_in(table.names, today.names)])
        first_day = table.where(table.start_s < table.start_s.min() + DAY_S)
        five_days = daily(table.where(table.start_s < table.start_s.min() + 5 * DAY_S))
        for rows, part in {
            "hourly": table,
            "one day": first_day,
            "daily": daily(table),
            "five days": five_days,
        }.items():
            named = np.isin(today.names, [x.cell for x in findings(part, today) if x.kind == "outside-interference"])
            kinds = {"jammed": jammed, "missed": jammed & ~named, "sound": ~jammed, "false": named & ~jammed}
            totals[rows].update({kind: int(cells.sum()) for kind, cells in kinds.items()})
        for each in findings(table, today) if name.endswith(".py") else ():
            if each.kind == "offset-hurts":
                usual_dbm = median_cell(today.alpha, today.p0_dbm)["p0_dbm"]
                p0_dbm = np.where(np.array(today.names) == each.cell, usual_dbm, today.p0_dbm)
                totals["offsets"].update(named=1, hurt=int(oss.truth(today.alpha, p0_dbm)[0] > oss.truth()[0]))
    for rows, counts in totals.items():
        print(f"{rows:8}", dict(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
