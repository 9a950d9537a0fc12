"""The whole loop, with nothing but files between the study and the network."""

import json
import re
from functools import cache

import numpy as np
import pytest

import netsim
from netsim.scenario.settings import GRID, format_setting, parse_setting
from netsim.son.rehearsal import Rehearsal

START = "alpha=0.8,p0_dbm=-86"
BEST = "alpha=0.7,p0_dbm=-64"
"""By `netsim sweep bursty`, which takes longer than the fifteen days."""
LATE, REPEATED, OUTAGE, IN_MBITS = 3, 6, 8, 11


def export(network, day, setting):
    lost = {"timing.lost_share": 0.6 * (day == OUTAGE)}
    path = network.export(day, setting, ".", changes=lost)
    if day >= IN_MBITS:
        path.write_text(re.sub(r"(?<=<measResults>)[\d.]+", lambda kbits: str(float(kbits[0]) / 1e3), path.read_text()))
    return path


def test_fifteen_troubled_days_of_files_end_near_the_best_setting_without_a_dip(cli):
    network, deployed, files, doubted = Rehearsal("bursty"), [], [], []
    cli("son", "init", "study", "--start", START)
    for day in range(1, 16):
        deployed.append(format_setting(json.loads(cli("son", "suggest", "study", "--json"))["setting"]))
        cli("son", "deploy", "study", "--at", network.begins(day).isoformat())
        files.append(export(network, day, deployed[-1]))
        if day != LATE:
            step = cli("son", "step", "study", *files[-2 if day in (LATE + 1, REPEATED) else -1 :], "--json")
            doubted += [(day, doubt["kind"]) for doubt in json.loads(step)["receipt"]["doubts"]]
    status = json.loads(cli("son", "status", "study", "--json", "--no-report"))
    assert [format_setting(each["setting"]) for each in status["history"]] == deployed
    assert doubted == [(OUTAGE, "cells"), (IN_MBITS, "unit")]
    assert [each["scale"] for each in status["history"]] == [1] * (IN_MBITS - 1) + [1000] * (16 - IN_MBITS)

    @cache
    def true_bps(setting):
        return np.exp(np.log(network.truth.rates_bps(parse_setting(setting, GRID))).mean())

    best_bps = max(map(true_bps, [BEST, *deployed]))
    assert min(map(true_bps, deployed)) == true_bps(START) < 0.75 * best_bps
    assert true_bps(format_setting(status["recommendation"]["setting"])) >= 0.97 * best_bps


def test_days_differ_on_one_network_and_no_file_is_overwritten(tmp_path):
    network = Rehearsal("three-cell")
    first, again, second = (network.export(day, START, tmp_path / out) for day, out in ((1, "a"), (1, "b"), (2, "a")))
    assert first.read_bytes() == again.read_bytes()
    assert f'beginTime="{network.begins(2).isoformat()}"' in second.read_text()
    assert network.begins(2).isoformat() == "2025-01-02T00:00:00+00:00"
    one, other = (netsim.kpi([path], "DRB.UEThpUl").mean for path in (first, second))
    assert one != other == pytest.approx(one, rel=0.2)
    assert network.score(network.truth.best()) == 1
    with pytest.raises(netsim.InputError, match="exists already"):
        network.export(1, BEST, tmp_path / "a")
    assert first.read_bytes() == again.read_bytes()
