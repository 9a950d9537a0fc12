"""A study's size a day, and a step's cost on days 30 and 365: python benchmarks/study_size.py [CELLS [DAYS]]

The rows are hourly, with five means and two histograms. The made-up network has one best setting.
"""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import netsim

FIRST_DAY = datetime(2025, 1, 1, tzinfo=UTC)
EDGES_KBPS = np.geomspace(10, 7e5, 30)
TIMED_STEPS = 5


def made_up_day(cells: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), 24 * cells
    load = rng.lognormal(7, 0.7, rows)
    table = {"Cell": np.tile([f"Site{at // 3}-{at % 3}" for at in range(cells)], 24), "VS.ThpVolUl": load}
    table |= {"RRU.PrbTotUl": rng.uniform(5, 60, rows), "DRB.MeanActiveUeUl": rng.uniform(0.5, 4, rows)}
    table |= {"VS.InterferenceUl": rng.normal(-108, 3, rows), "DRB.UEThpUl": rng.lognormal(8, 0.3, rows)}
    for name, bins, usual in (("DRB.UEThpUlDist", 31, 15), ("VS.PathLossUlDist", 23, 12)):
        shares = np.exp(-0.5 * ((np.arange(bins) - rng.normal(usual, 1, (cells, 1))) / 3.5) ** 2)
        counts = rng.poisson(load[:, None] * np.tile(shares / shares.sum(axis=1, keepdims=True), (24, 1)))
        table[name] = [",".join(map(str, row)) for row in counts.tolist()]
    return pd.DataFrame(table)


def main(cells: int = 3000, days: int = 365) -> None:
    template, step_s = made_up_day(cells), []
    lines = template.to_csv(index=False, float_format="%.5g").splitlines()
    with tempfile.TemporaryDirectory() as folder:
        study, path = (
            netsim.Study.create(Path(folder, "s"), recipe={"edges": EDGES_KBPS.tolist()}),
            Path(folder, "d.csv"),
        )
        study.set_recipe({"signals": {"path_loss_p50_db": "p50(VS.PathLossUlDist)"}})
        for day in range(days):
            hours = [(FIRST_DAY + timedelta(days=day, hours=hour)).isoformat() for hour in range(24)]
            rows = (f"{hours[at // cells]},{line}" for at, line in enumerate(lines[1:]))
            path.write_text("\n".join([f"Time,{lines[0]}", *rows, ""]))
            study.deploy(at=hours[0])
            began_s = time.process_time()
            study.step([path])
            step_s.append(time.process_time() - began_s)
        size_mb = study.path.stat().st_size / days / 1e6
    early_s, late_s = (np.median(step_s[day - TIMED_STEPS : day]) for day in (30, days))
    print(f"{cells} cells: {size_mb:.2f} MB a day; a step takes {early_s:.2f} s on day 30", end=" ")
    print(f"and {late_s / early_s:.2f} times that on day {days}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
