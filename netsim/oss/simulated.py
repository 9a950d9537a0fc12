"""A simulated network in the place of a live one: a study sees only its settings and its dated counter files."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.cells import CellSettings
from netsim.cells.offsets import median_cell, with_offsets
from netsim.cells.patterns import places_in
from netsim.cells.settings_file import read_settings
from netsim.common.clock import DAY_S, HOUR_S
from netsim.common.errors import InputError, did_you_mean
from netsim.common.texts import as_text
from netsim.engine.simulation import RunningCells
from netsim.experiments.run_tables import counter_columns, stacked
from netsim.pm import export
from netsim.radio import Network
from netsim.radio.network import own_settings
from netsim.scenario import Scenario, ScenarioSource, load_scenario
from netsim.scenario.settings import GRID, USUAL_START, parse_setting
from netsim.truth.tables import TrueRates, true_rates
from netsim.truth.values import Truth
from netsim.uplink import build_uplink


class SimulatedOss:
    """Any scenario as an OSS connector with a clock. Its cells report at least once an hour.

    Args:
        scenario: The cells start from its `cells.settings` or its `control.start`. Its events happen on the clock.
        folder: Where the site plan and the counter files go. No file is overwritten.
        without: Patterns such as `VS.*`, for counters that the files leave out.
        days_later: The clock starts so many days after 1 January 2025. This changes nothing but the dates.

    Attributes:
        plan: A site plan that `network.sites` and a study can read; None for imported gains.
    """

    def __init__(
        self, scenario: ScenarioSource, folder: str | Path, *, without: Sequence[str] = (), days_later: int = 0
    ) -> None:
        if not 0 <= days_later <= 100_000:
            raise InputError(f"days_later = {days_later}: allowed is 0 to 100,000")
        self.scenario, self.folder = load_scenario(scenario), Path(folder)
        if self.folder.is_file() or (self.folder / "plan.csv").exists() or any(self.folder.glob(export.FILES)):
            raise InputError(f"{folder} is a file, or holds another network's files; choose another folder")
        self._truth, hourly = Truth(self.scenario), _hourly(self.scenario)
        network = self._truth.model.network
        self._settings = _start(self.scenario, network)
        self._cells = RunningCells(hourly, build_uplink(hourly, network))
        self._cells.provision(1, self._settings)
        self._without = [without] if isinstance(without, str) else list(without)
        self._later_s, self._time_s, self._files = days_later * DAY_S, 0, 0
        self._known: dict[bytes, TrueRates] = {}
        self.folder.mkdir(parents=True, exist_ok=True)
        self.plan = _write_plan(self.folder / "plan.csv", network) if network.has_positions else None

    @property
    def now(self) -> datetime:
        """The time on the network's clock, in UTC."""
        return export.date(self.scenario.timing, self._later_s + self._time_s)

    def run_hour(self) -> None:
        """Simulate one hour under the settings in force, and move `now` on."""
        self._cells.run_until(self._time_s + HOUR_S)
        self._time_s += HOUR_S

    def read(self) -> pd.DataFrame:
        """The table of settings in force."""
        return self._settings.frame()

    def write(self, changes: Any) -> None:
        """Give the cells in this table of settings their new values, at once. A bad row changes nothing."""
        self._settings = self._changed(changes)
        self._cells.provision(1, self._settings)

    def collect(self) -> list[Path]:
        """Write the counters that have arrived since the last call as TS 32.435 files, one for each calendar day."""
        timing, names, paths = self.scenario.timing, self._settings.names, []
        tables = sorted((report.counters for _, report in self._cells.delivered), key=lambda table: table.start_s[0])
        for _, of_day in groupby(tables, lambda table: (timing.start_s + table.start_s[0]) // DAY_S):
            rows = stacked(map(counter_columns, of_day))
            rows[["start_s", "end_s"]] += self._later_s
            self._files += 1
            measured = export.measurements(rows, self._without)
            paths.append(export.write_file(self.folder, self.scenario.name, timing, measured, names, self._files))
        self._cells.delivered.clear()
        return paths

    def truth(self, table: Any = None) -> tuple[float, float]:
        """The true fair mean and 5th percentile of the users' rates in bit/s, over the usual load and without events.

        Cells that `table` does not list have the settings in force. No controller may see these figures.
        """
        return self._true(table)[:2]

    def cell_truth(self, table: Any = None) -> pd.Series:
        """Likewise each cell's true fair mean in bit/s, by name. It is NaN for a cell without traffic."""
        return pd.Series(self._true(table).cell_bps, list(self._settings.names), name="rate_bps", copy=True)

    def _true(self, table: Any) -> TrueRates:
        settings = self._settings if table is None else self._changed(table)
        if (key := settings.alpha.tobytes() + settings.p0_dbm.tobytes()) not in self._known:
            self._known[key] = true_rates(self._truth, settings)
        return self._known[key]

    def _changed(self, changes: Any) -> CellSettings:
        if isinstance(changes, pd.DataFrame) and not len(changes):
            return self._settings
        table, names = read_settings(changes), self._settings.names
        places = places_in(table.names, names)
        for row in np.flatnonzero(places < 0)[:1].tolist():
            raise InputError(
                f"no cell is called {table.names[row]!r:.80}; {did_you_mean(table.names[row][:80], names)}"
            )
        for column, axis in zip(GRID.names, GRID.axes, strict=True):
            values = getattr(table, column)
            for row in np.flatnonzero((values < axis[0]) | (values > axis[-1]))[:1].tolist():
                given = f"the cell {table.names[row]!r:.80} has {column} = {values[row]:g}"
                raise InputError(f"{given}; allowed is {axis[0]:g} to {axis[-1]:g}")
        alpha, p0_dbm = self._settings.alpha.copy(), self._settings.p0_dbm.copy()
        alpha[places], p0_dbm[places] = table.alpha, table.p0_dbm
        return CellSettings(names, alpha, p0_dbm)


def _hourly(scenario: Scenario) -> Scenario:
    """With all histograms, and with the same number of snapshots in each granularity period."""
    timing = scenario.timing
    granularity_s = min(timing.granularity_s, HOUR_S)
    reports = math.ceil(timing.period_s / granularity_s)
    snapshots = min(reports * math.ceil(timing.snapshots / reports), timing.period_s)
    keys = {"timing.granularity_s": granularity_s, "timing.snapshots": snapshots, "output.pm_xml": True}
    if scenario.uplink.model != "snapshot":
        keys["timing.slots"] = max(timing.slots, snapshots * len(scenario.slots.tdd_pattern))
    return load_scenario(scenario, keys)


def _start(scenario: Scenario, network: Network) -> CellSettings:
    own, start = own_settings(network), scenario.control.start
    setting = median_cell(own.alpha, own.p0_dbm) if own and not start else start or USUAL_START
    return with_offsets(CellSettings.common(network.cell_names, parse_setting(setting, GRID)), own)


def _write_plan(path: Path, network: Network) -> Path:
    cells = network.cells
    plan = {"name": list(map(as_text, network.cell_names)), "x_m": cells.x_m, "y_m": cells.y_m}
    plan |= {"azimuth": (90 - cells.azimuth_deg) % 360, "antenna_height_m": cells.height_m}
    plan |= {"electrical_tilt": cells.tilt_deg, "mechanical_tilt": cells.mechanical_tilt_deg}
    pd.DataFrame(plan).round(2).to_csv(path, index=False, mode="x", lineterminator="\n")
    return path
