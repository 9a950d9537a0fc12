"""The cost of the same rows in many small files and in a workbook, beside one file: `python benchmarks/readers.py`.

The rows are a day of 750 cells in quarter hours. A small file holds the 6 cells of one node for one hour. Each figure
is a median of CPU times. Each form is read right after the file that it is compared with, and their ratio is taken
turn by turn, so that a busy moment of the machine does not fall on one side.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import openpyxl

import netsim

TURNS = 5
NODES, CELLS, HOURS = 125, 6, 24
COUNTERS = ("DRB.UEThpUl", "DRB.MeanActiveUeUl", "RRU.PrbTotUl", "DRB.PdcpSduVolumeUL", "TB.TotNbrUl")
HEADER = ("Start time", "Node", "Cell", *COUNTERS)
PERIOD = timedelta(minutes=15)
BASELINES = {"3,000 CSV files": "one CSV file", "one workbook": "one CSV file", "3,000 XML files": "one XML file"}


class Row(NamedTuple):
    start: datetime
    node: str
    cell: str
    values: tuple[float, ...]


def files_of_rows() -> list[list[Row]]:
    rng, files = np.random.default_rng(0), []
    for hour, node in product(range(HOURS), range(NODES)):
        files.append([])
        for quarter, cell in product(range(4), range(CELLS)):
            rate, ues, volume, blocks = rng.lognormal([8.5, 0.5, 12, 9], 0.5).tolist()
            values = round(rate, 1), round(ues, 2), int(rng.integers(5, 90)), round(volume), round(blocks)
            start = datetime(2025, 3, 18, hour) + quarter * PERIOD
            files[-1].append(Row(start, f"gNB{node:03}", f"gNB{node:03}_{cell + 1}", values))
    return files


def as_csv(rows: Iterable[Row]) -> str:
    lines = [HEADER, *((f"{row.start:%Y-%m-%d %H:%M}", row.node, row.cell, *row.values) for row in rows)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def as_xml(files: Iterable[Sequence[Row]]) -> str:
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<measCollecFile xmlns="http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec">',
        '<fileHeader fileFormatVersion="32.435 V10.0"/>',
    ]
    for rows in files:
        lines.append(f'<measData><managedElement localDn="ManagedElement={rows[0].node}"/>')
        for start, period in groupby(rows, lambda row: row.start):
            end = (start + PERIOD).replace(tzinfo=UTC)
            lines.append(f'<measInfo><granPeriod duration="PT900S" endTime="{end.isoformat()}"/>')
            lines += (f'<measType p="{at}">{name}</measType>' for at, name in enumerate(COUNTERS, 1))
            for row in period:
                results = "".join(f'<r p="{at}">{value}</r>' for at, value in enumerate(row.values, 1))
                lines.append(f'<measValue measObjLdn="NRCellDU={row.cell}">{results}</measValue>')
            lines.append("</measInfo>")
        lines.append("</measData>")
    return "\n".join([*lines, "</measCollecFile>\n"])


def write_forms(folder: Path) -> dict[str, Path]:
    files = files_of_rows()
    rows = [row for each in files for row in each]
    (folder / "one.csv").write_text(as_csv(rows))
    (folder / "one.xml").write_text(as_xml(files))
    for kind, texts in (("csv", map(as_csv, files)), ("xml", (as_xml([each]) for each in files))):
        (folder / kind).mkdir()
        for number, text in enumerate(texts):
            (folder / kind / f"{number:04}.{kind}").write_text(text)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for line in (HEADER, *((*row[:3], *row.values) for row in rows)):
        sheet.append(line)
    book.save(folder / "one.xlsx")
    names = {"one CSV file": "one.csv", "3,000 CSV files": "csv", "one workbook": "one.xlsx"}
    return {
        form: folder / name for form, name in (names | {"one XML file": "one.xml", "3,000 XML files": "xml"}).items()
    }


def kpi(path: Path) -> float:
    return netsim.kpi(path, COUNTERS[0], selection=netsim.Selection(weight=COUNTERS[1])).fair_mean


def son_step(path: Path) -> float:
    """A study's first step, which reads the files twice: for their counters' names, and for the values."""
    with TemporaryDirectory() as folder:
        study = netsim.Study.create(Path(folder) / "study", "alpha=0.8,p0_dbm=-80")
        study.step([path])
        return study.status().history[0].value


def twin(path: Path) -> float:
    """Without a plan, since fitting one would hide the reading."""
    return len(netsim.twin(path, jobs=1).findings)


def timed(command: Callable[[Path], float], path: Path) -> tuple[float, float]:
    began_s = time.process_time()
    return command(path), time.process_time() - began_s


def main() -> None:
    with TemporaryDirectory() as folder:
        forms = write_forms(Path(folder))
        for name, command in (("kpi", kpi), ("son step", son_step), ("twin", twin)):
            expected = command(forms["one CSV file"])
            for form, base in BASELINES.items():
                turns = np.array([[timed(command, forms[each]) for each in (base, form)] for _ in range(TURNS)])
                np.testing.assert_allclose(turns[..., 0], expected, rtol=1e-9, err_msg=f"another result from {form}")
                base_s, form_s = turns[..., 1].T
                ratio = f"{np.median(form_s / base_s):.1f} times {base} ({np.median(base_s):.2f} s)"
                print(f"{name:9}{form:16}{np.median(form_s):6.2f} s, {ratio}", flush=True)


if __name__ == "__main__":
    main()
