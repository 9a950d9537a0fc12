"""What a study keeps of each cell, and shows its controller."""

import shutil
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

import netsim
from controllers import Controller
from netsim.logbook import store

HEADER = "DRB.UEThpUl,RRU.PrbTotUl,VS.InterferenceUl"
START = {"alpha": 0.8, "p0_dbm": -80}


class Watcher(Controller):
    seen: ClassVar[list] = []

    def ask(self, situation):
        cells = [each.cells and (list(each.cells.names), dict(each.cells)) for each in self.observations]
        self.seen[:] = [self.task.cells, *cells]
        return self.task.start


def row(cell, hour):
    return f"{1000 * (cell + 1)},{10 + 20 * (hour % 2)},{-110 + 10 * (hour % 2)}"


def test_a_controller_sees_each_cells_counters(tmp_path, export):
    study = netsim.Study.create(tmp_path / "s", controller=f"{__name__}:Watcher")
    study.observe(2000)
    study.step([export(range(24), row, cells=[2, 0], header=HEADER)])
    study.step([export(range(24, 48), row, cells=range(3), header=HEADER)])
    cells, of_value, (names, first), (_, second) = Watcher.seen
    assert [(cell.name, cell.parameters) for cell in cells] == [(f"C{at}", tuple(START)) for at in range(3)]
    assert (of_value, names) == (None, ["C0", "C1", "C2"])
    assert first["throughput_bps"] == pytest.approx([1e6, np.nan, 3e6], nan_ok=True)
    assert second["prb_use"] == pytest.approx([0.2] * 3)
    assert second["interference_dbm"] == pytest.approx([10 * np.log10(0.25e-11 + 0.75e-10)] * 3)


def test_late_rows_join_the_stored_ones_and_deployments_are_kept_by_cell(tmp_path, export):
    study = netsim.Study.create(tmp_path / "s", controller="fixed")
    study.deploy(START, "2026-03-02")
    for hours in (range(7), range(7, 24)):
        record = study.step([export(hours, row, cells=range(2), header=HEADER)]).receipt.observation
    assert record.signals["interference_dbm"] == pytest.approx(10 * np.log10(0.25e-11 + 0.75e-10))
    at = study.deploy("alpha=0.8,p0_dbm=-78", "2026-03-03").deployment.at
    with store.transaction(study.path) as stored:
        rows, deployed = stored.counters(1), stored.deployed_cells(at)
    assert len(set(zip(rows.cell, rows.start_s, strict=True))) == len(rows) == 48
    assert deployed.frame().to_numpy().tolist() == [["C0", 0.8, -78], ["C1", 0.8, -78]]


def test_late_rows_join_a_day_of_format_2_that_has_none_stored(tmp_path):
    study = netsim.Study(shutil.copy(Path(__file__).parents[2] / "releases/0.2.0/live.study", tmp_path))
    (tmp_path / "late.csv").write_text("start time,cell,DRB.UEThpUl,DRB.MeanActiveUeUl\n2026-03-03 07:00,D,11000,4\n")
    record = study.step([tmp_path / "late.csv"]).receipt.observation
    assert (record.number, record.value) == (2, pytest.approx(5500 * 2 ** (1 / 13)))
