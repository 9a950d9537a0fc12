"""Time and memory of fitting twins to a week of hourly rows: `python benchmarks/twin_scale.py [CELLS ...]`.

The counters come from the flow model on a hexagonal plan. Two threads fit the twins side by side.
"""

import resource
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from netsim.cells import CellSettings, CounterTable, histograms
from netsim.radio.network import Cells
from netsim.twin.fit import Measured, fit_twins
from netsim.twin.geometry import POINTS, drop_users
from netsim.uplink.flows.solver import FlowLinks, FlowPhysics, solve

HOURS, SPACING_M, NOISE_MW = 168, 500.0, 2.3e-12


def hexagonal_plan(cells: int) -> Cells:
    site, sector = np.divmod(np.arange(cells, dtype=np.int32), 3)
    row, column = np.divmod(site, round((cells / 3) ** 0.5))
    x_m, y_m = SPACING_M * (column + row % 2 / 2), SPACING_M * row * 3**0.5 / 2
    return Cells(site, x_m, y_m, np.full(cells, 30.0), 120.0 * sector, np.full(cells, 10.0), np.zeros(cells))


def a_week(plan: Cells, rng: np.random.Generator) -> Measured:
    cells, users = len(plan), drop_users(plan, np.arange(len(plan)), rng)
    coupling, cell = users.coupling, users.cell
    gain = coupling.data * np.repeat(10 ** (-users.loss_db / 10), np.diff(coupling.indptr))
    links = FlowLinks(cell, users.loss_db, coupling.indptr, coupling.indices, gain, cells)
    settings = CellSettings.common(list(plan.name), {"alpha": 0.8, "p0_dbm": -84})
    physics, usual_bps = FlowPhysics(50, gap_db=3, max_efficiency=5, tolerance=1e-2), rng.lognormal(14.5, 0.4, cells)
    losses, hours = histograms.histogram("path_loss_db", users.loss_db, cell, cells), []
    for hour in range(HOURS):
        volume = usual_bps * (0.6 - 0.4 * np.cos(hour * np.pi / 12)) * rng.lognormal(0, 0.25, cells)
        state = solve(links, physics, settings.alpha, settings.p0_dbm, volume[cell] / POINTS, NOISE_MW)
        hours.append(
            {
                "kpi": volume / np.bincount(cell, state.time_share),
                "volume": volume,
                "prb_use": state.prb_use,
                "interference_dbm": 10 * np.log10(state.interference_mw),
                "path_loss_db_bins": losses.astype(np.float32),
                "ue_rate_bins": histograms.histogram("ue_rate_bps", state.rate_bps, cell, cells).astype(np.float32),
            }
        )
    values = {name: np.concatenate([each[name] for each in hours]) for name in hours[0]}
    edges = {name: histograms.SIMULATED_EDGES[name.replace("rate", "rate_bps")] for name in values if "bins" in name}
    start_s, rows = np.repeat(3600.0 * np.arange(HOURS), cells), np.tile(np.arange(cells), HOURS)
    return Measured(settings, CounterTable(settings.names, rows, start_s, start_s + 3600, values, edges=edges), "bit/s")


def main() -> None:
    print("cells  seconds  CPU seconds  CPU ms a cell  peak GB  trusted")
    for cells in sorted(map(int, sys.argv[1:] or (57, 1000, 3000, 10_000))):
        plan = hexagonal_plan(cells)
        week = a_week(plan, np.random.default_rng(1))
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        with ThreadPoolExecutor(2) as pool:
            twins = fit_twins(plan, [week], map=pool.map)
        wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        print(f"{cells:5} {wall_s:8.1f} {cpu_s:12.1f} {1e3 * cpu_s / cells:14.1f} {peak_gb:8.2f}  {twins.trusted}")


if __name__ == "__main__":
    main()
