"""Small files of one layout are read together, and must give what they give one by one."""

import hashlib
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.common.errors import InputError
from netsim.pm.rows import read_rows
from netsim.sheets import alike

START = datetime(2025, 3, 18)
START_S = 1_742_256_000
HEAD = "time,cell,rate\n"


def saved(folder, texts):
    paths = [folder / f"{number:02}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return paths


def listed(frame):
    """Each row's cell, minutes from START, length in minutes, rate and file."""
    times = ((each / 60).tolist() for each in (frame.start_s - START_S, frame.end_s - frame.start_s))
    files = (frame.file_names[at].rpartition("/")[2] for at in frame.file)
    return list(zip((frame.names[at] for at in frame.cell), *times, frame["rate"].tolist(), files, strict=True))


def table(cell, *minutes, rate=1, head=HEAD, more=""):
    return head + "".join(f"{START + timedelta(minutes=each):%Y-%m-%d %H:%M},{cell},{rate}{more}\n" for each in minutes)


@st.composite
def exports(draw):
    """Rows, and the same cut into files in any order, each file in one of a few styles."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    rows = [(f"Süd{cell}", 15 * at, int(rng.integers(1e4, 1e5)) + 0.25) for at in range(4) for cell in range(4)]
    styles = st.tuples(
        st.sampled_from([",.", ";,", ";.", "\t."]),
        st.sampled_from(["utf-8", "utf-16", "cp1252"]),
        st.permutations(["time", "cell", "rate"]),
    )
    styles = st.sampled_from(draw(st.lists(styles, min_size=1, max_size=2)))
    owners = draw(st.lists(st.integers(0, 5), min_size=len(rows), max_size=len(rows)))
    files = []
    for owner in draw(st.permutations(sorted(set(owners)))):
        (separator, mark), encoding, columns = draw(styles)
        own = [row for row, its in zip(rows, owners, strict=True) if its == owner]
        records = [
            {"cell": cell, "time": f"2025-03-18 00:{minute:02}", "rate": rate}
            for cell, minute, rate in draw(st.permutations(own))
        ]
        if len(own) > 1 and draw(st.booleans()):
            records.append({"cell": "Total", "time": "", "rate": sum(rate for *_, rate in own)})
        lines = [f"Report {owner}"] * draw(st.booleans()) + [separator.join(columns)]
        lines += [separator.join(str(each[name]).replace(".", mark) for name in columns) for each in records]
        lines += [f"{len(own)} rows selected"] * draw(st.booleans())
        files.append(("\n".join([*lines, ""]).encode(encoding), own))
    return files


@settings(max_examples=60, derandomize=True, deadline=None)
@given(exports())
def test_the_rows_do_not_depend_on_how_they_are_cut_into_files(tmp_path_factory, files):
    paths = saved(tmp_path_factory.mktemp("cut"), [content for content, _ in files])
    frame = read_rows(paths, ["rate"])
    true = [
        (cell, at, 15, rate, path.name) for path, (_, own) in zip(paths, files, strict=True) for cell, at, rate in own
    ]
    assert sorted(listed(frame)) == sorted(true)
    assert frame.digests == [hashlib.sha256(content).hexdigest() for content, _ in files]


GRANULAR = "time,cell,rate,granularity\n"
SUMMED = "time,cell,rate,volume\n" + "".join(
    f"2025-03-18 00:00,{{0}}{cell},{rate},{volume}\n"
    for cell, rate, volume in (("_1", 1234, 56789), ("_2", 2345, 67891), ("_3", 3456, 78912), ("{1}", 7035, 203592))
)
CASES = {
    "hours beside quarters": [table("A", 0, 15, 30), table("B", 0, 60, 120)],
    "a file a period": [table("A", 0), table("B", 0), table("A", 15), table("B", 60)],
    "stated lengths": [table("A", 0, 15, head=GRANULAR, more=",15"), table("B", 0, 60, head=GRANULAR, more=",60")],
    "a length missing": [table("A", 0, head=GRANULAR, more=",60"), table("B", 0, 15, head=GRANULAR, more=",")],
    "days beside hours": [table("A", 0, 60), HEAD + "2025-03-18,B,5\n"],
    "days a week apart": [HEAD + "2025-03-18,A,4\n", HEAD + "2025-03-25,A,5\n"],
    "all exported again": [table("A", 0, 15, 30, 45), table("A", 0, 15, 30, 45, rate=2), table("B", 0)],
    "again in another layout": [table("A", 0), table("B", 0, rate=2).replace(",", ";"), table("B", 0, rate=3)],
    "respelt": [table("A01", 0, 15), table("a1", 30, 45), table("B", 0)],
    "a row of units": [table("A", 0, head=HEAD + ",,kbit/s\n"), table("B", 0, head=HEAD + ",,Mbit/s\n"), table("C", 0)],
    "units in the cells": [table("A", 0, rate="5 kbps"), table("B", 0, rate="5 Mbps"), table("C", 0)],
    "decimal marks": [
        f"time;cell;rate;use\n2025-03-18 00:00;{cell};1,234;{use}\n" for cell, use in (("A", "0,5"), ("B", "0.5"))
    ],
    "a node's sum": [SUMMED.format("N1", ""), SUMMED.format("N2", "_4").replace("7035", "12"), SUMMED.format("N3", "")],
    "no times": ["cell,rate\nA,1\n", "cell,rate\nA,2\n"],
    "a row without a time": [table("A", 0, 15) + ",A,7\n", table("B", 0, 15) + ",A,8\n", table("C", 0)],
    "flags": [table(cell, 0, 15, head="time,cell,rate,suspect\n", more=f",{cell == 'B'}") for cell in "ABC"],
    "cut short": [table("A", 0, 15), table("B", 0, 15, 30)[:-5], table("C", 0, 15)],
}


@pytest.mark.parametrize("case", CASES)
def test_a_batch_gives_what_its_files_give_alone(tmp_path, monkeypatch, case):
    paths = saved(tmp_path, CASES[case])
    together = read_rows(paths, ["rate"])
    monkeypatch.setattr("netsim.pm.formats.sources.SMALL_BYTES", 0)
    alone = read_rows(paths, ["rate"])
    np.testing.assert_equal(listed(together), listed(alone))
    assert (sorted(together.notes), together.digests) == (sorted(alone.notes), alone.digests)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-03-18 01:00,X,many\n", r"17\.csv, line 4, column 'rate': 'many' is not a number"),
        ("2025-03-18 01:00,X,1,2\n", r"17\.csv, line 4: .* has 4 values"),
    ],
)
def test_a_fault_names_its_own_file_and_line(tmp_path, row, message):
    texts = [table(f"C{number}", 0, 15) + row * (number == 17) for number in range(40)]
    with pytest.raises(InputError, match=message):
        read_rows(saved(tmp_path, texts), ["rate"])


def test_a_layout_is_learnt_once_though_each_title_names_its_node(tmp_path, monkeypatch):
    searched, search = [], alike.header_of
    monkeypatch.setattr(alike, "header_of", lambda name, *rest: searched.append(name) or search(name, *rest))
    paths = saved(tmp_path, [table(node, 0, 15, head=f"Report on {node}\n{HEAD}") for node in ("East", "West", "Hill")])
    assert len(read_rows(paths, ["rate"])) == 6
    assert searched == [str(paths[0])]
