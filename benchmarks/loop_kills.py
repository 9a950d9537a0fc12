"""Kills passes of the loop, and makes their network fail: python benchmarks/loop_kills.py [COUNT] [SEED]"""

import json
import os
import shutil
import signal
import sqlite3
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

import netsim

START, NEXT = {"alpha": 0.8, "p0_dbm": -80}, {"alpha": 0.7, "p0_dbm": -70}
OFFSETS_DB = {"C0": -4, "C1": -2, "C2": 0, "C3": 0, "C4": 2, "C5": 6}
HOURS = {"change": 51.8, "rollback": 60.0, "restore": 53.0}
"""Of each kind of pass: at the end of the third night's window, once counters have stayed away, and in between."""
FAULTS = "refused", "partial", "silently partial", "half a cell", "landed", "late", "read", "two at once"


def time_of(hour: float) -> datetime:
    return datetime(2026, 3, 2) + timedelta(hours=hour)


def table_of(setting: dict[str, float]) -> dict[str, list[float]]:
    return {name: [setting["alpha"], setting["p0_dbm"] + offset_db] for name, offset_db in OFFSETS_DB.items()}


def logged(folder: Path) -> tuple[dict[str, float], bool]:
    """The running setting, and whether an intent is open, from the study's rows and without the loop's code."""
    with closing(sqlite3.connect(folder / "study")) as connection:
        events = [(kind, json.loads(text)) for kind, text in connection.execute("SELECT kind, details FROM events")]
    settings = [START, *(each["setting"] for kind, each in events if kind == "deployment")]
    actions = [each["action"] for kind, each in events if kind == "loop"]
    return settings[-1], [each for each in actions if each in ("intend", "fail", *HOURS)][-1:] == ["intend"]


class FileNetwork:
    """Each parameter of each cell is a file. The `fault` strikes once, at the `place`-th cell or read."""

    def __init__(self, folder: Path, fault: str = "", place: int = 1) -> None:
        self.folder, self._fault, self._place, self._reads = folder, fault, place, 0
        self.late: list[tuple[str, int, float]] = []

    def table(self) -> dict[str, list[float]]:
        return {name: [float((self.folder / f"{name}.{at}").read_text()) for at in (0, 1)] for name in OFFSETS_DB}

    def put(self, values: Iterable[tuple[str, int, float]]) -> None:
        for name, parameter, value in values:
            (draft := self.folder / "draft").write_text(str(value))
            draft.replace(self.folder / f"{name}.{parameter}")

    def read(self) -> pd.DataFrame:
        self._reads += 1
        if self._fault == "read" and self._reads == 1 + self._place % 3:
            raise OSError("the link is down")
        return pd.DataFrame([(name, *pair) for name, pair in self.table().items()], columns=["cell", "alpha", "p0_dbm"])

    def write(self, changes: pd.DataFrame) -> None:
        if not logged(self.folder)[1]:
            (self.folder / "unintended").touch()
        rows = zip(changes["cell"], changes["alpha"], changes["p0_dbm"], strict=True)
        values, cut = [(name, at, pair[at]) for name, *pair in rows for at in (0, 1)], 2 * self._place
        ends = {
            "refused": 0,
            "late": 0,
            "partial": cut,
            "silently partial": cut,
            "half a cell": cut + 1,
            "landed": None,
        }
        fault, self._fault = (self._fault, "") if self._fault in ends else ("", self._fault)
        self.put(values[: ends.get(fault)])
        self.late += values if fault == "late" else []
        if fault not in ("", "silently partial"):
            raise TimeoutError(fault)

    def export(self, hours: range) -> Path:
        rows = (f"{time_of(hour).isoformat()},{name},{100 + hour % 3}\n" for hour in hours for name in OFFSETS_DB)
        (path := self.folder / f"{hours.start}.csv").write_text("start time,cell,rate\n" + "".join(rows))
        return path

    def collect(self) -> list[Path]:
        return sorted(self.folder.glob("*.csv"))

    def booked(self, files: Sequence[Path]) -> None:
        for path in files:
            path.unlink()


def prepare(folder: Path, kind: str) -> netsim.Study:
    """A study with two days at the start, whose next pass is of this kind."""
    folder.mkdir()
    network = FileNetwork(folder)
    network.put((name, at, pair[at]) for name, pair in table_of(START).items() for at in (0, 1))
    recipe = {"kpi": "rate", "objective": "cell"}
    study = netsim.Study.create(folder / "study", settings=network.read(), controller="fixed", recipe=recipe)
    network.export(range(48))
    study.tick(network, time_of(48))
    study.approve(NEXT)
    if kind != "change":
        study.tick(network, time_of(HOURS["change"]))
    if kind == "restore":
        network.put([("C1", 1, -100)])
        study.restore()
    return study


def forked(work: Callable[[], object]) -> int:
    if not (child := os.fork()):
        try:
            work()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    return child


def ended(child: int) -> int:
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def counted(work: Callable[[], object], kill_at: int = -1) -> tuple[int, int, int]:
    """The calls and returns before the intent is stored, until the answer is made, and in all."""
    count, marks = 0, dict[str, int]()

    def on_event(frame: FrameType, event: str, _: Any) -> None:
        nonlocal count
        count += 1
        if count == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)
        if kill_at < 0 and frame.f_code.co_name in ("log", "_answer"):
            marks.setdefault(frame.f_code.co_name, count)

    sys.setprofile(on_event)
    work()
    sys.setprofile(None)
    return marks.get("log", 0), marks.get("_answer", 0), count


class Trials:
    def __init__(self, folder: Path, seed: int) -> None:
        self._root, self._folder, self._rng = folder, folder / "trial", np.random.default_rng(seed)
        for kind in HOURS:
            prepare(folder / kind, kind)
        cases = [("change", True), *((kind, False) for kind in HOURS)]
        # Twice, since the first pass of each kind also imports and fills caches.
        self._spans = {case: counted(self._fresh(*case)[1]) for case in cases * 2}

    def _fresh(self, kind: str, has_file: bool, fault: str = "") -> tuple[FileNetwork, Callable[..., object]]:
        shutil.rmtree(self._folder, ignore_errors=True)
        shutil.copytree(self._root / kind, self._folder)
        network = FileNetwork(self._folder, fault, int(self._rng.integers(1, 6)))
        study = netsim.Study(self._folder / "study")
        if has_file:
            network.export(range(48, 51))
        return network, lambda oss=network, later_h=0: study.tick(oss, time_of(HOURS[kind] + later_h))

    def run(self, kind: str, fault: str) -> tuple[str, bool]:
        """What befell the pass, and whether all is well after the next, which may lie in the window or past it."""
        has_file = kind == "change" and self._rng.random() < 0.15
        network, tick = self._fresh(kind, has_file, fault)
        if fault == "kill":
            first, last, count = self._spans[kind, has_file]
            kill_at = int(self._rng.integers(*((first, last) if self._rng.random() < 0.7 else (1, count))))
            code = ended(forked(lambda: counted(tick, kill_at)))
            is_well, fault = code in (0, -signal.SIGKILL), f"kill {self._moment(network)}" if code else "kill too late"
        elif fault == "two at once":
            is_well = [ended(child) for child in [forked(tick), forked(tick)]] == [0, 0]
        else:
            is_well = bool(tick())
        tick(FileNetwork(self._folder), self._rng.choice([0.1, 0.3]))
        if network.late:
            is_well &= self._agrees(network, kind)
            network.put(network.late)
            tick(FileNetwork(self._folder), 0.5)
        rows = sum(
            each.source["samples"] for each in netsim.Study(self._folder / "study")._history() if not each.withdrawn
        )
        return fault, is_well and self._agrees(network, kind) and rows == len(OFFSETS_DB) * (48 + 3 * has_file)

    def _moment(self, network: FileNetwork) -> str:
        if not logged(self._folder)[1]:
            return "with no intent open"
        is_whole = network.table() in (table_of(START), table_of(NEXT), table_of(NEXT) | {"C1": [0.7, -100]})
        return "with an intent open" if is_whole else "inside the write"

    def _agrees(self, network: FileNetwork, kind: str) -> bool:
        running, is_open = logged(self._folder)
        is_right = not is_open and not (self._folder / "unintended").exists() and (kind == "change" or running == START)
        return is_right and network.table() == table_of(running)


def main(count: int = 1000, seed: int = 0) -> int:
    plan = [(kind, fault) for each in FAULTS for fault in ("kill", "kill", each) for kind in HOURS]
    with tempfile.TemporaryDirectory() as folder:
        trials, cases = Trials(Path(folder), seed), [plan[at % len(plan)] for at in range(count)]
        results = [trials.run(*case) for case in cases]
    wrong = [(at, *cases[at]) for at, (_, is_well) in enumerate(results) if not is_well]
    print(f"{count} trials, {len(wrong)} disagreements", *wrong)
    print(*(f"{n:5} {what}" for what, n in sorted(Counter(what for what, _ in results).items())), sep="\n")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
