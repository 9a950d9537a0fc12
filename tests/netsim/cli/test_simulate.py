import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SELF_INTERRUPTING = """
import signal
from controllers import Controller

class Stops(Controller):
    def ask(self, situation):
        if situation.period == 4:
            signal.raise_signal(signal.SIGINT)
        return {"alpha": 0.8, "p0_dbm": -80}

class OffGrid(Controller):
    def ask(self, situation):
        return {"alpha": 0.85, "p0_dbm": -80}
"""


def test_help_imports_neither_numba_nor_pandas():
    ran = subprocess.run([sys.executable, "-X", "importtime", "-m", "netsim", "--help"], capture_output=True, text=True)
    assert "sweep" in ran.stdout
    assert "numba" not in ran.stderr
    assert "pandas" not in ran.stderr


def test_network_and_run_see_one_network(cli):
    cli("network", "three-cell", "--seed", 3, "--out", "n")
    cli("run", "three-cell", "--seed", 3, "--out", "r", "--periods", 1, "--samples", "--start", "alpha=1,p0_dbm=-150")
    ues, samples = pd.read_csv("n/ues.csv"), pd.read_csv("r/samples.csv")
    gain_db = np.load("n/gains.npz")["gain_db"]
    np.testing.assert_allclose(ues.coupling_loss_db, -gain_db.max(axis=(1, 2)), atol=1e-3)
    np.testing.assert_allclose(ues.coupling_loss_db, -gain_db[ues.ue, ues.cell, ues.beam], atol=1e-3)
    expected_dbm = -150 + ues.coupling_loss_db[samples.ue].to_numpy() + 10 * np.log10(samples.prbs)
    np.testing.assert_allclose(samples.tx_power_dbm, expected_dbm, atol=1e-3)


def test_a_run_ends_with_the_answer_and_a_page_that_keeps_text_as_text(cli):
    printed = cli("run", "three-cell", "--periods", 3, "--set", "name=<script>x</script>")
    summary = json.loads(Path("results/run-001/summary.json").read_text())
    assert printed.splitlines()[-1].startswith(f"Recommended: alpha={summary['recommended']['alpha']:g},")
    assert printed.endswith(f"score {summary['score']:.3f}\n")
    page = Path("results/run-001/report.html").read_text(encoding="utf-8")
    assert (page.count("<img"), page.count('<svg role="img"')) == (1, 3)
    assert "<script>" not in page


@pytest.mark.parametrize("fairness", ["0", "2", "40", "inf"])
def test_a_sweep_is_finite_everywhere(cli, fairness):
    cli("sweep", "three-cell", "--snapshots", 4, "--set", f"objective.fairness={fairness}", "--out", "s", "--no-report")
    surface = pd.read_csv("s/surface.csv")
    assert len(surface) == 912
    assert np.isfinite(surface).all(axis=None)
    assert (surface.rate_bps > 0).all()


def test_a_second_job_gets_a_folder_of_its_own(cli):
    cli("sweep", "three-cell", "--snapshots", 1)
    assert "sweep-002" in cli("sweep", "three-cell", "--snapshots", 1, "--no-report")
    assert "--overwrite" in cli("sweep", "--out", "results/sweep-001", code=2)
    assert "another command" in cli("run", "--out", "results/sweep-001", "--overwrite", code=2)


def test_ctrl_c_keeps_the_finished_periods(cli):
    Path("mine.py").write_text(SELF_INTERRUPTING)
    cli("run", "three-cell", "--controller", "mine.py:Stops", "--out", "r", "--no-report", code=130)
    assert list(pd.read_csv("r/periods.csv").period) == [1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "papr"], "did you mean paper?"),
        (["run", "--controller", "rondom"], "random"),
        (["run", "--controller", "mine.py:OffGrid"], "failed in period 1: ValueError: alpha = 0.85 is off the grid"),
        (["run", "--periods", "0"], "control.periods = 0: allowed is 1 to"),
        (["run", "--set", "control.options.bo.xii=1"], "xi"),
        (["run", "--set", "control.prior=none.toml"], "control.prior"),
        (["run", "--out", "mine.py/below"], "not a writable folder"),
        (["run", "--set", "control.options.randon.x=1"], "did you mean random?"),
        (["sweep", "--jobs", "0"], "jobs = 0"),
        (["network", "--set", "network.rings=20", "--set", "network.ues=2000000"], "network.ues"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, arguments, cause):
    Path("mine.py").write_text(SELF_INTERRUPTING)
    assert cause in cli(*arguments, code=2)
    assert not Path("results").exists()
