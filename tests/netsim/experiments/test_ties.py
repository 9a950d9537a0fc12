import re
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import netsim
from netsim.experiments.pages.ties import standing


def periods(**lost):
    return pd.DataFrame(
        {"controller": name, "table": "", "run": run, "score": 1 - each}
        for name, runs in lost.items()
        for run, each in enumerate(runs)
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 12))
def test_a_tie_is_what_a_paired_t_test_cannot_separate(seed, runs):
    networks, noise = np.random.default_rng(seed).normal(size=(2, runs))
    a, b = 10 * networks, 10 * networks + 1 + noise
    winner = "a" if a.mean() < b.mean() else "b"
    expected = winner if stats.ttest_rel(a, b).pvalue < 0.05 else "a tie between a and b"
    assert standing(periods(a=a, b=b)).verdict == expected


def test_one_run_or_one_controller_names_no_winner():
    assert standing(periods(a=[0], b=[1])) == ("unknown, since that takes at least two runs", {})
    assert standing(periods(a=[0, 1])) == ("", {})
    assert standing(periods(a=[2, 3], b=[0, 1])).margins == {"a": "+2.00 ± 0.00", "b": "fewest"}


def test_equal_controllers_tie_in_the_terminal_and_on_the_page(cli):
    Path("flat.csv").write_text("x,value\n1,5\n2,5\n3,5\n")
    flags = "--controllers", "random,fixed", "--runs", 2, "--periods", 2, "--jobs", 1, "--out", "c"
    printed = cli("compare", "--table", "flat.csv", "--start", "x=1", *flags)
    assert "a tie between random and fixed" in printed
    assert "a tie between random and fixed" in Path("c/report.html").read_text(encoding="utf-8")


def test_a_plateau_is_shown_as_ranges_with_a_tooltip_on_each_setting(tmp_path):
    surface = pd.DataFrame(netsim.GRID.points, columns=["alpha", "p0_dbm"]).assign(score=0.5, rate_bps=1e6)
    surface.loc[surface.eval("alpha == 0.7 and p0_dbm in (-70, -68, -66, -60)"), "score"] = [0.995, 1, 0.991, 0.999]
    folder = netsim.SweepResult(netsim.load_scenario("paper"), surface, 1).save(tmp_path)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "One of 4 best settings" in page
    assert re.search(">−70 to −66, −60</td><td[^>]*>among the best<", page)
    assert page.count("<title>α = ") == 912
    assert "<title>α = 0.7, P0 = −66 dBm: 1 Mbit/s, score 0.991</title>" in page
