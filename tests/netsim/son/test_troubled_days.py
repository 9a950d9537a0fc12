"""The whole loop, with nothing but files between the study and the network."""

import json
import re

import numpy as np

import netsim
from netsim.scenario.settings import GRID, format_setting, parse_setting

START = "alpha=0.8,p0_dbm=-86"
BEST = "alpha=0.7,p0_dbm=-64"
"""By `netsim sweep bursty`, which takes longer than the fifteen days."""
LATE, REPEATED, OUTAGE, IN_MBITS = 3, 6, 8, 11


def table(network, setting):
    return network.read().assign(**parse_setting(setting, GRID))


def export(network, day, setting):
    network.write(table(network, setting))
    for _ in range(24):
        network.run_hour()
    (path,) = network.collect()
    if day == OUTAGE:
        lost = iter((np.random.default_rng(0).random((4, 21)) < 0.6).repeat(6, axis=0).flat)  # six hours at a time
        lines = path.read_text().splitlines()
        path.write_text("\n".join(line for line in lines if not ("<measValue" in line and next(lost))))
    if day >= IN_MBITS:
        path.write_text(re.sub(r"(?<=<measResults>)[\d.]+", lambda kbits: str(float(kbits[0]) / 1e3), path.read_text()))
    return path


def test_fifteen_troubled_days_of_files_end_near_the_best_setting_without_a_dip(cli):
    network, deployed, files, doubted = netsim.SimulatedOss("bursty", "."), [], [], []
    cli("son", "init", "study", "--start", START)
    for day in range(1, 16):
        deployed.append(format_setting(json.loads(cli("son", "suggest", "study", "--json"))["setting"]))
        cli("son", "deploy", "study", "--at", network.now.isoformat())
        files.append(export(network, day, deployed[-1]))
        if day != LATE:
            step = cli("son", "step", "study", *files[-2 if day in (LATE + 1, REPEATED) else -1 :], "--json")
            doubted += [(day, doubt["kind"]) for doubt in json.loads(step)["receipt"]["doubts"]]
    status = json.loads(cli("son", "status", "study", "--json", "--no-report"))
    assert [format_setting(each["setting"]) for each in status["history"]] == deployed
    assert doubted == [(OUTAGE, "cells"), (IN_MBITS, "unit")]
    assert [each["scale"] for each in status["history"]] == [1] * (IN_MBITS - 1) + [1000] * (16 - IN_MBITS)

    def true_bps(setting):
        return network.truth(table(network, setting))[0]

    best_bps = max(map(true_bps, [BEST, *deployed]))
    assert min(map(true_bps, deployed)) == true_bps(START) < 0.75 * best_bps
    assert true_bps(format_setting(status["recommendation"]["setting"])) >= 0.97 * best_bps
