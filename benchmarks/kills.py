"""Kills writers of older studies at random moments around their migration: python benchmarks/kills.py [COUNT]"""

import os
import shutil
import signal
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

import netsim
from netsim.logbook.migrations import FORMAT

OLD = [Path(__file__).parents[1] / f"tests/releases/{release}/live.study" for release in ("0.1.0", "0.2.0")]


def observe(study: netsim.Study) -> None:
    study.observe(6, readings={"p5(rate)": 3} if study._config.constraints else {})


def write_until_killed(path: Path, pipe: int) -> None:
    study = netsim.Study(path)
    os.write(pipe, b"r")
    while True:
        observe(study)
        os.write(pipe, b"a")


def kill_a_writer(path: Path, delay_s: float | None) -> tuple[int, float]:
    """The observations acknowledged, and the time that it had. Without a delay, it is killed after the first."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            write_until_killed(path, writer)
        finally:
            os._exit(1)
    os.close(writer)
    with os.fdopen(reader, "rb", buffering=0) as said:
        said.read(1)
        began_s, first = time.perf_counter(), said.read(1) if delay_s is None else b""
        time.sleep(delay_s or 0)
        os.kill(child, signal.SIGKILL)
        lasted_s = time.perf_counter() - began_s
        os.waitpid(child, 0)
        return len(first + said.read()), lasted_s


def contents(path: Path) -> tuple[int, str, list[tuple], list[tuple]]:
    with closing(sqlite3.connect(path)) as connection:
        version, health = (
            connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "integrity_check")
        )
        return (
            version,
            health,
            *(connection.execute(f"SELECT * FROM {table}").fetchall() for table in ("setup", "events")),
        )


def trial(path: Path, delay_s: float) -> tuple[str, bool]:
    """Where the kill fell, and whether the study is whole and goes on."""
    _, _, setup, events = contents(path)
    acknowledged, _ = kill_a_writer(path, delay_s)
    torn, study = path.with_name(f"{path.name}-journal").exists(), netsim.Study(path)
    version, health, new_setup, new_events = contents(path)
    whole = (health, new_setup, new_events[: len(events)]) == ("ok", setup, events)
    whole &= sum(event[2] == "observation" for event in new_events[len(events) :]) - acknowledged in (0, 1)
    observe(study)
    moment = "after the migration" if version == FORMAT else "inside it" if torn else "before it"
    return moment, whole and contents(path)[0] == FORMAT


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study")
        write_s = np.median([kill_a_writer(Path(shutil.copy(OLD[0], path)), None)[1] for _ in range(5)])
        delays_s = np.random.default_rng(0).uniform(0, 1.5 * write_s, count)
        trials = (trial(Path(shutil.copy(OLD[at % 2], path)), each) for at, each in enumerate(delays_s))
        moments, whole = zip(*trials, strict=True)
    print(
        f"{count} kills, {whole.count(False)} faults:", ", ".join(f"{n} {when}" for when, n in Counter(moments).items())
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
