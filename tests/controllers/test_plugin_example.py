"""Runs the example and the commands of docs/guides/plugins.md as they are printed."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

PAGE = (Path(__file__).parents[2] / "docs/guides/plugins.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
CONTRACT, RUN, COMPARE = (shlex.split(line)[1:] for line in BLOCKS["sh"].splitlines())
QUICK = ("--out", "out", "--no-report", "--set", "objective.scoring_snapshots=32")


@pytest.fixture(autouse=True)
def example(tmp_path):
    (tmp_path / "climber.py").write_text(BLOCKS["python"], encoding="utf-8")


def test_it_keeps_the_contract(tmp_path):
    done = subprocess.run([sys.executable, *CONTRACT], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "checks pass" in done.stdout


def test_it_tunes_the_papers_network(cli):
    cli(*RUN, *QUICK)
    scores = pd.read_csv("out/periods.csv")["score"]
    assert scores.max() > 0.9 > scores[0]


def test_it_is_compared_with_the_bundled_ones(cli):
    cli(*COMPARE, *QUICK)
    periods = pd.read_csv("out/periods.csv")
    assert periods.groupby("controller")["score"].count().to_dict() == {
        "climber.py:Climber": 40,
        "cd-gss": 40,
        "bo": 40,
    }
