"""Time and memory of `netsim twin` on a week of hourly files: `python benchmarks/twin_scale.py [CELLS ...]`.

The counters come from the flow model on a hexagonal plan. The command runs with `--jobs 2`, from reading the files to
writing the report. Its memory is the peak of the sum over all its processes.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil  # type: ignore[import-untyped]  # it comes with Dask

from netsim.radio.network import Cells
from netsim.twin.geometry import POINTS, drop_users
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowPhysics, solve

HOURS, SPACING_M, NOISE_MW = 168, 500.0, 2.3e-12
EDGES = {"VS.PathLossUlDist": np.arange(50, 156, 5), "DRB.UEThpUlDist": np.geomspace(10, 1e5, 30).round()}


def hexagonal_plan(cells: int) -> Cells:
    site, sector = np.divmod(np.arange(cells, dtype=np.int32), 3)
    row, column = np.divmod(site, round((cells / 3) ** 0.5))
    x_m, y_m = SPACING_M * (column + row % 2 / 2), SPACING_M * row * 3**0.5 / 2
    return Cells(site, x_m, y_m, np.full(cells, 30.0), 120.0 * sector, np.full(cells, 10.0), np.zeros(cells))


def bins(counter: str, values: np.ndarray, cell: np.ndarray, rng: np.random.Generator) -> list[str]:
    counts = np.zeros((cell.max() + 1, len(EDGES[counter]) + 1), int)
    np.add.at(counts, (cell, EDGES[counter].searchsorted(values)), rng.poisson(100, len(cell)))
    return [",".join(map(str, row)) for row in counts.tolist()]


def export(cells: int, folder: Path) -> None:
    """The plan, the settings and a file for each hour."""
    plan, rng = hexagonal_plan(cells), np.random.default_rng(1)
    names, alpha, p0_dbm = list(plan.name), np.full(cells, 0.8), np.full(cells, -84.0)
    sheet = {"x_m": plan.x_m, "y_m": plan.y_m, "height": plan.height_m, "azimuth": (90 - plan.azimuth_deg) % 360}
    pd.DataFrame({"cell": names, **sheet, "tilt": plan.tilt_deg}).to_csv(folder / "plan.csv", index=False)
    pd.DataFrame({"cell": names, "alpha": alpha, "p0_dbm": p0_dbm}).to_csv(folder / "settings.csv", index=False)
    users = drop_users(plan, np.arange(cells), rng)
    coupling, cell = users.coupling, users.cell
    gain = coupling.data * np.repeat(10 ** (-users.loss_db / 10), np.diff(coupling.indptr))
    links = FlowLinks(cell, users.loss_db, coupling.indptr, coupling.indices, gain, cells)
    physics, usual_bps = FlowPhysics(50, gap_db=3, max_efficiency=5, tolerance=1e-2), rng.lognormal(14.5, 0.4, cells)
    (folder / "pm").mkdir()
    for start in pd.date_range("2025-03-03", periods=HOURS, freq="h", tz="UTC"):
        bps = usual_bps * (0.6 - 0.4 * np.cos(start.hour * np.pi / 12)) * rng.lognormal(0, 0.25, cells)
        state = solve(links, physics, alpha, p0_dbm, bps[cell] / POINTS, NOISE_MW)
        active = np.bincount(cell, state.time_share)
        counters = {
            "Time": start.isoformat(),
            "Cell": names,
            "DRB.UEThpUl": bps / active / 1e3,
            "VS.ThpVolUl": 3.6 * bps,
            "VS.ThpTimeUl": 3.6e6 * active,
            "DRB.MeanActiveUeUl": active,
            "RRU.PrbTotUl": 100 * state.prb_use,
            "VS.InterferenceUl": 10 * np.log10(state.interference_mw),
            "VS.PathLossUlDist": bins("VS.PathLossUlDist", users.loss_db, cell, rng),
            "DRB.UEThpUlDist": bins("DRB.UEThpUlDist", state.rate_bps / 1e3, cell, rng),
        }
        pd.DataFrame(counters).to_csv(folder / "pm" / f"{start:%Y%m%d_%H}.csv", index=False, float_format="%.5g")


def arguments(folder: Path) -> list[str]:
    edges = [f"--edges={name}={','.join(map(str, each))}" for name, each in EDGES.items()]
    return [str(folder / "pm"), f"--plan={folder / 'plan.csv'}", f"--settings={folder / 'settings.csv'}", *edges]


def cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(folder: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak GB."""
    command = [sys.executable, "-m", "netsim", "twin", *arguments(folder), "--jobs=2", f"--out={folder / 'twin'}"]
    began_s, began_cpu_s, peak = time.perf_counter(), cpu_s(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
    if process.returncode:
        sys.exit(process.returncode)
    return time.perf_counter() - began_s, cpu_s() - began_cpu_s, peak / 1e9


def main() -> None:
    print("cells  seconds  CPU seconds  CPU ms a cell  peak GB  trusted")
    for cells in map(int, sys.argv[1:] or (57, 1000, 3000, 10_000)):
        with tempfile.TemporaryDirectory() as name:
            export(cells, folder := Path(name))
            wall_s, used_s, peak_gb = measure(folder)
            trusted = json.loads((folder / "twin" / "summary.json").read_text(encoding="utf-8"))["trusted"]
        print(f"{cells:5} {wall_s:8.1f} {used_s:12.1f} {1e3 * used_s / cells:14.1f} {peak_gb:8.2f}  {trusted}")


if __name__ == "__main__":
    main()
