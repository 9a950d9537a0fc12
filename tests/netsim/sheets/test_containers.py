import gzip
import io
import sys
import zipfile

import openpyxl
import pytest

from netsim.common.errors import InputError
from netsim.sheets import read_sheet, unpack

CSV = b"a,x\n1,1.234\n"
TABLE = [["a", "x"], [1, 1.234]]


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    return zipped({name: part.replace(old, new) for name, part in parts.items()})


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "t.csv").write_bytes(content)
        return tmp_path / "t.csv"

    return save


PACKED = {
    "gzip": gzip.compress(CSV),
    "zip": zipped({"readme.txt": "About this export", "d/t.csv": CSV, "__MACOSX/d/._t.csv": CSV, "r.pdf": "%PDF-1"}),
    "gzip in zip": zipped({"t.gz": gzip.compress(CSV)}),
    "xlsx": workbook(Notes=[["About this export"]], Empty=[], Data=[["Report"], [], *TABLE, ["Total", 1.234]]),
    "xlsx in zip": zipped({"t.xlsx": workbook(Data=TABLE)}),
    "xlsx in gzip": gzip.compress(workbook(Data=TABLE)),
    "wrong dimension": edited(workbook(Data=TABLE), b'ref="A1:B2"', b'ref="A1:A1"'),
    "formula": edited(workbook(Data=[["a", "x"], [1, "=A2"]]), b"</f>", b"</f><v>1.234</v>"),
}


@pytest.mark.parametrize("form", PACKED)
def test_containers_are_told_by_content(saved, form):
    assert read_sheet(saved(PACKED[form])).numbers("x").tolist() == [1.234]


def test_the_decimal_mark_applies_only_to_a_workbooks_text(saved):
    sheet = read_sheet(saved(workbook(Data=[*TABLE, [2, "1.234"]])), decimal=",")
    assert (sheet.numbers("x").tolist(), sheet.texts("a")) == ([1.234, 1234], ["1", "2"])


def test_choosing_among_sheets(saved):
    path = saved(workbook(Monday=TABLE, Tuesday=[["a", "x"], [1, 5]], Sites=[["a", "lat"], [1, 48]]))
    assert read_sheet(path, ["lat"]).numbers("lat").tolist() == [48]
    assert read_sheet(path, sheet="tuesday").numbers("x").tolist() == [5]
    with pytest.raises(InputError, match=r"several tables \(Monday, Tuesday\)"):
        read_sheet(path, ["x"])
    with pytest.raises(InputError, match="did you mean Monday"):
        read_sheet(path, sheet="Mondy")


FAULTY = {
    "cut short": gzip.compress(CSV)[:-6],
    "damaged, cut short or encrypted": zipped({"t.csv": CSV})[:-30],
    "damaged workbook": edited(workbook(Data=TABLE), b"</sheetData>", b""),
    "line 2, column 'x': '=A2' is a formula": workbook(Data=[["a", "x"], [1, "=A2"]]),
    "limits for XLSX": edited(workbook(Data=[*TABLE, [2, 3]]), b'<row r="3"', b'<row r="2000000000"'),
    "nested": gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))),
    "no XLSX workbook": zipped({"META-INF/manifest.xml": ""}),
}


@pytest.mark.parametrize("message", FAULTY)
def test_faulty_containers(saved, message):
    with pytest.raises(InputError, match=message):
        read_sheet(saved(FAULTY[message])).numbers("x")


@pytest.mark.parametrize(
    "content",
    [b"0" * 10_001, gzip.compress(b"0" * 10_001), zipped({"a": "0" * 6000, "b": "0" * 6000})],
    ids=["plain", "gzip", "zip"],
)
def test_nothing_is_yielded_past_the_limit(saved, content):
    with pytest.raises(InputError, match="over 10,000 bytes"):
        next(unpack(saved(content), 10_000))


def test_nested_archives_share_the_limit(saved):
    path = saved(zipped(dict.fromkeys("ab", gzip.compress(b"0" * 6000))))
    assert [(name, len(stream.read())) for name, stream in unpack(path)] == [(f"{path}/a", 6000), (f"{path}/b", 6000)]
    with pytest.raises(InputError, match="over 10,000 bytes"):
        list(unpack(path, 10_000))


def test_a_workbook_past_its_limit(saved, monkeypatch):
    monkeypatch.setattr("netsim.sheets.workbook.MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for XLSX"):
        read_sheet(saved(PACKED["xlsx"]))


def test_missing_file_and_missing_extra(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="No such file"):
        read_sheet(tmp_path / "absent")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"olpc-netsim\[xlsx\]"):
        read_sheet(saved(PACKED["xlsx"]))
