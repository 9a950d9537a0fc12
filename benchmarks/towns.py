"""A study tunes uneven networks by their counter files alone: python benchmarks/towns.py TOWN [CASE]... [FIRST:END]

TOWN is a scenario with files, such as `town`, whose true values are kept in results/towns/. Or it is another
simulator's file .py, with a class `Town(seed, folder)` that is an OSS connector with a clock. After a baseline week
come 14 daily changes, each at a random hour, and exports are by calendar day. FIRST:END are the seeds, by default 0:12.
"""

import hashlib
import json
import runpy
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import netsim
from netsim.cells import CellSettings
from netsim.cells.histograms import EDGES
from netsim.cells.offsets import with_offsets
from netsim.cells.settings_file import read_settings

BASELINE_DAYS, CHANGES = 7, 14
CASES = ("hourly", "daily", "two-counters", "no-effect")
TWIN_CASES = ("twin", "shuffled-plan", "half-plan")
"""With hourly rows and a plan. They run only where they are named."""
P5_SHARE, CELL_SHARE = 0.8, 0.5
KEPT = Path("results/towns")
COUNTERS = ["DRB.UEThpUl", "VS.ThpVolUl", "VS.ThpTimeUl", "DRB.MeanActiveUeUl", "RRU.PrbTotUl"]
COUNTERS += ["VS.InterferenceUl", "VS.PowerLimitedUl"]
HISTOGRAMS = ["VS.PathLossUlDist", "DRB.UEThpUlDist"]


class Oracle:
    """A town's true figures under a table of settings, over the start's."""

    def __init__(self, town: Any) -> None:
        self._town, self.start = town, town.read()
        self._usual, self._cells = town.truth(), self._cell_logs(town.alpha, town.p0)

    def ratio(self, table: pd.DataFrame) -> float:
        return float(self._town.truth(table["alpha"].to_numpy(), table["p0_dbm"].to_numpy())[0] / self._usual[0])

    def best(self) -> float:
        """Of the settings that keep the cells' offsets and the default shares."""
        alpha, p0_dbm = self.start["alpha"].to_numpy(), self.start["p0_dbm"].to_numpy()
        tables = [
            (np.round(alpha + steps / 10, 1), p0_dbm + 2 * np.round((power_db - 11 * steps) / 2))
            for steps in range(-4, 3)
            for power_db in range(-8, 25, 2)
        ]
        for table in sorted(tables, key=lambda table: -self._town.truth(*table)[0]):
            mean, p5 = np.divide(self._town.truth(*table), self._usual)
            if p5 >= P5_SHARE and np.nanmin(self._cell_logs(*table) - self._cells) >= np.log(CELL_SHARE):
                return float(mean)
        return 1.0

    def best_common(self) -> float:
        return float(self._town.truth(*self._town.best_common())[0] / self._usual[0])

    def best_per_cell(self) -> float:
        return float(self._town.truth(*self._town.best_per_cell())[0] / self._usual[0])

    def _cell_logs(self, alpha: np.ndarray, p0_dbm: np.ndarray) -> np.ndarray:
        town, loads = self._town, {0.45: 1 / 6, 0.85: 4 / 6, 1.1: 1 / 6}
        logs = sum(
            share * np.log(town._state(alpha, p0_dbm, town._busy_mbps * load)[0]) for load, share in loads.items()
        )
        return np.asarray(town._sum(logs) / np.where(town._points > 0, town._points, np.nan))


class ScenarioOracle:
    """The same for a `SimulatedOss`. Delete what it has kept after a change to the models."""

    def __init__(self, oss: netsim.SimulatedOss) -> None:
        self._oss, self.start = oss, oss.read()
        told = oss.scenario.model_dump_json(exclude={"cells": {"settings"}}) + self.start.to_csv()
        self._path = KEPT / f"{oss.scenario.seed}_{hashlib.sha256(told.encode()).hexdigest()[:12]}.json"
        self._kept = json.loads(self._path.read_text()) if self._path.exists() else {}

    def ratio(self, table: pd.DataFrame) -> float:
        key = hashlib.sha256(table[["alpha", "p0_dbm"]].to_numpy(float).tobytes()).hexdigest()[:16]
        return self._once(key, lambda: self._oss.truth(table)[0] / self._oss.truth(self.start)[0])

    def best(self) -> float:
        """The best of the five settings that a sweep ranks highest among those that keep the default shares."""
        return self._once("best", lambda: max([1.0, *map(self.ratio, islice(filter(self._safe, self._ranked()), 5))]))

    def best_common(self) -> float:
        """The best of the five settings that the sweep ranks highest, when all cells have the very same."""
        return self._once("common", lambda: max(map(self.ratio, islice(self._ranked(offsets=False), 5))))

    def best_per_cell(self) -> float:
        """Not known: a search by cell would take the slot model hours."""
        return np.nan

    @cached_property
    def _surface(self) -> pd.DataFrame:
        return netsim.sweep(self._oss.scenario, jobs=1).surface

    def _ranked(self, offsets: bool = True) -> Iterator[pd.DataFrame]:
        own = read_settings(self.start)
        for _, row in self._surface.nlargest(60, "score").iterrows():
            yield with_offsets(CellSettings.common(own.names, row), own if offsets else None).frame()

    def _safe(self, table: pd.DataFrame) -> bool:
        oss = self._oss
        cell_share = (oss.cell_truth(table) / oss.cell_truth(self.start)).min()
        return bool(oss.truth(table)[1] >= P5_SHARE * oss.truth(self.start)[1] and cell_share >= CELL_SHARE)

    def _once(self, key: str, compute: Callable[[], float]) -> float:
        if key not in self._kept:
            self._kept[key] = compute()
            KEPT.mkdir(parents=True, exist_ok=True)
            self._path.write_text(json.dumps(self._kept))
        return float(self._kept[key])


def opened(source: str, seed: int, folder: str) -> tuple[Any, Oracle | ScenarioOracle, dict[str, Any]]:
    """A town, its oracle, and the edges of its histograms."""
    if source.endswith(".py"):
        module = town_module(source)
        town, edges = module["Town"](seed, folder), (module["PATH_LOSS_EDGES_DB"], module["RATE_EDGES_KBPS"])
        return town, Oracle(town), dict(zip(HISTOGRAMS, edges, strict=True))
    oss = netsim.SimulatedOss(netsim.load_scenario(source, seed=seed), folder)
    edges = EDGES["path_loss_db"], EDGES["ue_rate_bps"] / 1e3
    return oss, ScenarioOracle(oss), dict(zip(HISTOGRAMS, edges, strict=True))


def read_xml(path: Path) -> pd.DataFrame:
    """One of netsim's own files, as the other simulator would have written it."""
    rows = []
    for hour in ElementTree.parse(path).iterfind(".//{*}measInfo"):
        begin = pd.Timestamp(hour.find("{*}granPeriod").get("endTime")) - pd.Timedelta(hours=1)
        for cell in hour.iterfind("{*}measValue"):
            values = dict(zip(hour.findtext("{*}measTypes").split(), cell[0].text.split(), strict=True))
            rows.append({"Time": begin.isoformat(), "Cell": cell.get("measObjLdn").partition("=")[2], **values})
    hours = pd.DataFrame(rows)[["Time", "Cell", *COUNTERS, *HISTOGRAMS]]
    return hours.assign(**{name: pd.to_numeric(hours[name], errors="coerce") for name in COUNTERS})


@cache
def town_module(path: str) -> dict[str, Any]:
    return runpy.run_path(path)


def exported(town: Any, case: str) -> list[Path]:
    """The hours since the last export, as one file of the case's kind."""
    files = town.collect()
    is_xml = files[0].suffix == ".xml"
    if is_xml and case not in ("daily", "two-counters"):
        return files
    hours = pd.concat(map(read_xml if is_xml else pd.read_csv, files))
    if case == "two-counters":
        hours = hours[["Time", "Cell", "DRB.UEThpUl", "RRU.PrbTotUl"]]
    elif case == "daily":
        hours = by_day(hours)
    hours.to_csv(path := files[0].with_suffix(".csv"), index=False, float_format="%.5g")
    return [path]


def by_day(hours: pd.DataFrame) -> pd.DataFrame:
    groups = hours.groupby([hours["Time"].str[:10].rename("Date"), "Cell"])
    days = groups.mean(numeric_only=True)
    days[["VS.ThpVolUl", "VS.ThpTimeUl"]] = groups[["VS.ThpVolUl", "VS.ThpTimeUl"]].sum()
    days["DRB.UEThpUl"] = 1e3 * days["VS.ThpVolUl"] / days["VS.ThpTimeUl"]
    for name in HISTOGRAMS:
        counts = hours[name].str.split(",", expand=True).astype(int).groupby(groups.ngroup().to_numpy()).sum()
        days[name] = [",".join(map(str, row)) for row in counts.to_numpy()]
    return days.reset_index()


def plan_of(town: Any, case: str, seed: int) -> Path | None:
    if case not in TWIN_CASES:
        return None
    plan, rng = pd.read_csv(town.plan), np.random.default_rng([seed, 2])
    if case == "shuffled-plan":
        azimuth = next(name for name in plan if name.lower() == "azimuth")
        plan[azimuth] = rng.permutation(plan[azimuth])
    plan.sample(frac=0.5 if case == "half-plan" else 1, random_state=rng).sort_index().to_csv(town.plan, index=False)
    return Path(town.plan)


def tuned(path: str, case: str, seed: int) -> dict[str, Any]:
    rng, days = np.random.default_rng([seed, 1]), []
    with tempfile.TemporaryDirectory() as folder:
        town, oracle, edges = opened(path, seed, folder)
        needs_edges = case == "daily" or (case != "two-counters" and path.endswith(".py"))
        given = {"settings": town.read(), "edges": edges if needs_edges else None, "plan": plan_of(town, case, seed)}
        study = netsim.Study.create(Path(folder, "s"), **given)
        for _ in range(24 * BASELINE_DAYS):
            town.run_hour()
        for change_hour in rng.integers(24, size=CHANGES):
            suggestion, hours = study.step(exported(town, case)).suggestion, []
            for hour in range(24):
                if hour == change_hour:
                    town.write(oracle.start if case == "no-effect" else suggestion.cells)
                    study.deploy(suggestion.setting, town.now)
                town.run_hour()
                hours.append(oracle.ratio(town.read()))
            days.append(hours[-1])
        study.step(exported(town, case))
        status = study.status()
        worths = offsets_worths(study, status, oracle) if case == "twin" else {}
    end, best = (1.0, 1.0) if case == "no-effect" else (oracle.ratio(status.recommendation.cells), oracle.best())
    return {
        "days": days,
        "end": end,
        "best": best,
        "common": 1.0 if case == "no-effect" else oracle.best_common(),
        "gain": status.gain,
        "low": status.gain_low,
        "high": status.gain_high,
    } | worths


def offsets_worths(study: netsim.Study, status: netsim.Status, oracle: Oracle | ScenarioOracle) -> dict[str, float]:
    """At the recommended alpha and P0: what dropping the town's own offsets gains, and what the twins' add to that."""

    def ratio(own: int, twins: int) -> float:
        setting = {**status.recommendation.setting, "own_offsets": own, "twin_offsets": twins}
        try:
            estimate = study.status(at=setting).at
        except netsim.InputError:  # the twins were not trusted, and so have no offsets
            return np.nan
        return oracle.ratio(estimate.cells) if estimate else np.nan

    own, none, twins = ratio(1, 0), ratio(0, 0), ratio(0, 1)
    return {"own": none / own - 1, "twins": twins / none - 1, "per cell": oracle.best_per_cell()}


def offsets_line(runs: list[dict[str, Any]]) -> str:
    table = pd.DataFrame(runs).assign(third=[run["days"][2] for run in runs])
    own, twins = (f"{each.mean():+.1%} ({each.min():+.1%} to {each.max():+.1%})" for each in (table.own, table.twins))
    third, end = ((table[name] / table["per cell"]).mean() for name in ("third", "end"))
    text = f"{'':<13} dropping the own offsets {own}  adding the twins' {twins}, in {table.twins.count()} studies"
    return text + f"\n{'':<13} over the best P0 for each cell: day 3 {third:.3f}  end {end:.3f}" * bool(end > 0)


def line(case: str, runs: list[dict[str, Any]]) -> str:
    keys = "days", "end", "best", "common", "gain", "low", "high"
    days, end, best, common, gain, low, high = (np.array([run[key] for run in runs], float) for key in keys)
    if case == "no-effect":
        return f"{case:<13} a gain is claimed in {(gain > 0).sum()} of {len(runs)} studies"
    moved = gain != 0
    return (
        f"{case:<13} worst day {days.min():.2f}  days under 0.9 {(days < 0.9).mean():.1%}  "
        f"day 3 {(days[:, 2] / best).mean():.3f}  end {(end / best).mean():.3f} (least {(end / best).min():.2f}, "
        f"{end.min():.2f} of the start)  gain off by {np.sqrt(np.mean((gain + 1 - end) ** 2)):.1%} RMS "
        f"({np.sqrt(np.mean(((gain + 1) / end - 1) ** 2)):.1%} of the rate)  "
        f"covered {((low <= end - 1) & (end - 1 <= high))[moved].sum()} of {moved.sum()}\n"
        f"{'':<13} over the best common setting: day 3 {(days[:, 2] / common).mean():.3f}  "
        f"end {(end / common).mean():.3f} (least {(end / common).min():.2f})"
    ) + (f"\n{offsets_line(runs)}" if case == "twin" else "")


def main(path: str, *words: str) -> None:
    seeds = next((range(*map(int, word.split(":"))) for word in words if ":" in word), range(12))
    with ProcessPoolExecutor() as pool:
        for case in [word for word in words if word in CASES + TWIN_CASES] or CASES:
            print(line(case, list(pool.map(partial(tuned, path, case), seeds))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
