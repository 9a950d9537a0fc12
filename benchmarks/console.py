"""How long the console's page takes for a year of days on 300 cells: python benchmarks/console.py"""

import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

import netsim

DAYS, CELLS = 365, 300


def year_of_days(folder: Path) -> netsim.Study:
    study, rng = netsim.Study.create(folder / "year.study"), np.random.default_rng(0)
    rates = rng.lognormal(8.5, 0.5, CELLS)
    for day in (date(2025, 1, 1) + timedelta(days=number) for number in range(DAYS)):
        setting = study.deploy(at=day.isoformat()).deployment.setting
        level = np.exp(-(((setting["p0_dbm"] + 95 * setting["alpha"] - 2) / 18) ** 2)) * rng.lognormal(0, 0.02)
        rows = [f"{day},C{cell},{level * rate:.0f},{rng.uniform(40, 60):.0f}" for cell, rate in enumerate(rates)]
        (folder / "day.csv").write_text("\n".join(["date,cell,DRB.UEThpUl,RRU.PrbTotUl", *rows, ""]))
        study.step([folder / "day.csv"])
    return study


def page_s(study: netsim.Study) -> float:
    began_s = time.process_time()
    netsim.Study(study.path).page()
    return time.process_time() - began_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        year = year_of_days(Path(name))
        print(f"The page takes {np.median([page_s(year) for _ in range(7)]):.2f} s of CPU time.")
