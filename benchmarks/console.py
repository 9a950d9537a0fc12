"""How long the console's page takes in a long study and in a wide one: python benchmarks/console.py"""

import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import netsim

SIZES = {"a year of daily rows": (365, 300, 1), "two weeks of hourly rows": (14, 3000, 24)}
"""Days, cells and periods a day."""
BASELINE_DAYS, START = 7, "alpha=0.8,p0_dbm=-80"


def tuned(folder: Path, days: int, cells: int, periods: int) -> netsim.Study:
    study, rng = netsim.Study.create(folder / "city.study"), np.random.default_rng(0)
    rates = rng.lognormal(8.5, 0.5, cells)
    for number in range(days):
        day = datetime(2025, 1, 1) + timedelta(days=number)
        setting = study.deploy(START if number < BASELINE_DAYS else None, day).deployment.setting
        level = np.exp(-(((setting["p0_dbm"] + 95 * setting["alpha"] - 2) / 18) ** 2)) * rng.lognormal(0, 0.02)
        times = [(day + timedelta(days=period / periods)).isoformat() for period in range(periods)]
        columns = {"start time": np.repeat(times, cells), "cell": [f"C{cell}" for cell in range(cells)] * periods}
        columns["DRB.UEThpUl"] = (level * np.tile(rates, periods) * rng.lognormal(0, 0.1, cells * periods)).round()
        columns["RRU.PrbTotUl"] = rng.integers(40, 60, cells * periods)
        pd.DataFrame(columns).to_csv(folder / "day.csv", index=False)
        study.step([folder / "day.csv"])
    return study


def page_s(study: netsim.Study) -> float:
    began_s = time.process_time()
    netsim.Study(study.path).page()
    return time.process_time() - began_s


if __name__ == "__main__":
    for title, (days, cells, periods) in SIZES.items():
        with tempfile.TemporaryDirectory() as name:
            study = tuned(Path(name), days, cells, periods)
            median_s = np.median([page_s(study) for _ in range(7)])
            print(f"With {title} of {cells} cells, the page takes {median_s:.2f} s of CPU time.")
