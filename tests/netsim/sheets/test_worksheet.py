"""Worksheets' rows against what openpyxl reads from the same file."""

import io
import re
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.common.errors import InputError
from netsim.sheets import read_stream
from netsim.sheets.cells import EXACT
from netsim.sheets.workbook import worksheets

KINDS = [
    st.integers(-(10**9), 10**9),
    st.floats(-1e20, 1e20),
    st.text('ab1 "<&>ü\n', max_size=4),
    st.booleans(),
    st.sampled_from([datetime(2025, 3, 18), datetime(2025, 3, 18, 8, 15), time(8, 15), timedelta(hours=30), "#N/A"]),
]
TABLES = st.lists(st.sampled_from(KINDS), min_size=1, max_size=4).flatmap(
    lambda kinds: st.lists(st.tuples(*(kind | st.none() for kind in kinds)), min_size=6, max_size=14)
)


@pytest.fixture(autouse=True, scope="module", params=[1, 1000], ids=["compiled", "cut"])
def _either_way(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("netsim.sheets.worksheet._ROWS_TO_COMPILE", request.param)
        yield


def saved(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream


def read(stream):
    return [cells for _, _, rows in worksheets("t", stream) for _, cells in rows]


def rewritten(stream, change):
    copy = io.BytesIO()
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    return copy


def filled(rows):
    texts = {(line, at): cell for line, cells in enumerate(rows) for at, cell in enumerate(cells) if cell}
    return {place: float(text[1:]) if text[0] == EXACT else text for place, text in texts.items()}


@settings(max_examples=20, derandomize=True, deadline=None)
@given(TABLES)
def test_cells_are_those_that_openpyxl_reads(rows):
    stream = saved(rows)
    theirs = [
        ["" if each is None else f"{EXACT}{each!r}" if type(each) in (int, float) else str(each) for each in row]
        for row in openpyxl.load_workbook(stream).active.values
    ]
    assert filled(read(stream)) == filled(theirs)


def test_a_number_is_shown_as_it_was_typed():
    stream = rewritten(saved([["cell", "x"], [1.1, 2]]), lambda xml: xml.replace(">1.1<", ">1.1000000000000001<"))
    assert read_stream("t", stream).texts("cell") == ["1.1"]


WRITERS = {
    "no references": lambda xml: re.sub(r' r="\w+"', "", xml),
    "a prefix": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "indented": lambda xml: re.sub(r"(?=<row|<c )", "\n  ", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "UTF-16": lambda xml: xml.encode("utf-16"),
    "formulas": lambda xml: re.sub(r'(r="(B\d+)" t="n">)', r"\1<f>SUM(\2)</f>", xml),
    "a row in a comment": lambda xml: re.sub(r'(<row r="4".*?</row>)', r"\1<!--\1\1-->", xml),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_other_writers_markup(writer):
    stream = rewritten(saved([[f"A{line}", line + 0.5] for line in range(8)]), WRITERS[writer])
    assert read(stream) == [[f"A{line}", f"{EXACT}{line}.5"] for line in range(8)]


def test_each_row_keeps_its_own_format_and_formula():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for shown in ("0.0", "0.0", "0%", "0.0", "0%"):
        book.active.append([0.5])
        book.active.cell(book.active.max_row, 1).number_format = shown
    for formula in ("=A1", "=A2"):
        book.active.append([formula])
    book.save(stream)
    assert [cell.lstrip(EXACT) for (cell,) in read(stream)] == ["0.5", "0.5", "50.0%", "0.5", "50.0%", "=A1", "=A2"]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: '<!DOCTYPE worksheet [<!ENTITY a "b">]>' + xml,
        lambda xml: xml.replace("<v>4</v>", "<v>four</v>"),
        lambda xml: xml.replace('r="A4"', 'r="ZZZZ4"'),
        lambda xml: xml[: xml.index('<row r="5"')],
    ],
    ids=["entity", "no number", "far column", "cut short"],
)
def test_a_damaged_worksheet_is_refused(change):
    with pytest.raises(InputError, match="damaged workbook"):
        read(rewritten(saved([[line] for line in range(8)]), change))
