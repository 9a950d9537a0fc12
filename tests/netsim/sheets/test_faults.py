import bz2
import gzip
import io
import json
import lzma
import tarfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.common.errors import InputError
from netsim.sheets import NoTableError, read_sheet, read_stream, unpack


def read(content, *wanted, **options):
    data = content.replace("¶", "\n").encode() if isinstance(content, str) else content
    return read_stream("t", io.BytesIO(data), wanted, **options)


def book(number_format="General", **sheets):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet["B2"].number_format = number_format
    workbook.save(stream)
    return stream.getvalue()


def tar(**members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(f"./day/{name}")
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return stream.getvalue()


EAST = "East1,1200¶East2,1800¶East3,3000¶"
TOTALS = [
    *(f"cell,x¶{EAST}{label},{x}¶" for label in ("All cells", "Bavaria", "", "Cluster total") for x in (6000, 2000)),
    f"cell,x¶Bavaria,6000¶{EAST}",
    f"cell,x¶{EAST}Total,2345¶",
    f"cell,x¶{EAST}Sum,6000¶Average,2000¶Max,3000¶Min,1200¶Count,3¶",
    "cell,x¶Harbour,1200¶Quarry,1800¶Mill,3000¶Bavaria,6000¶",
    "cell,x¶East1,1200¶East2,1800¶East total,3000¶West1,3000¶",
]


@pytest.mark.parametrize("text", TOTALS)
def test_a_total_is_left_out_whatever_its_label(text):
    sheet = read(text, "x")
    assert sheet.numbers("x").tolist() == [1200, 1800, 3000]
    assert "taken for a total" in sheet.notes[0]


@pytest.mark.parametrize(("label", "totals"), [("Bavaria", (3010, 4730)), ("Total", (1400, 2500))])
@pytest.mark.parametrize("times", [("08:00", "09:00"), (1772438400, 1772442000)])
def test_a_total_in_each_period(label, totals, times):
    rows = zip(times, (1200, 2200), (1810, 2530), totals, strict=True)
    sheet = read("time,cell,x¶" + "".join(f"{t},E1,{a}¶{t},E2,{b}¶{t},{label},{c}¶" for t, a, b, c in rows))
    assert (sheet.numbers("x").tolist(), sheet.line(2)) == ([1200, 1810, 2200, 2530], 5)
    assert "left out 2 rows" in sheet.notes[0]


@pytest.mark.parametrize(
    "rows",
    [
        "Harbour,1000¶Max,5000¶Min,3000¶Quarry,3000¶Mill,500¶",
        "Harbour,1000¶Total,5000¶Source,3000¶Quarry,3000¶Max,500¶",
        "Harbour,1000¶Quarry,2000¶Mill,3000¶",
        "Harbour,1000¶Quarry,3000¶Mill,2000¶",
        "A,1000¶B,2000¶C,3000¶D,6000¶",
        "Harbour,7¶Quarry,7¶Mill,7¶Dock,7¶",
        "Harbour,0¶Quarry,0¶Dock,1234¶Mill,1234¶",
        EAST,
        EAST + "East4,6000¶",
    ],
)
def test_ordinary_rows_stay(rows):
    sheet = read("cell,x¶" + rows, "x")
    assert (len(sheet), sheet.notes) == (rows.count("¶"), [])


def test_chance_seldom_makes_a_total():
    rng, lost = np.random.default_rng(0), 0
    for _ in range(150):
        names = ["Harbour", "Quarry", "Mill", "Dock", "Abbey", "Park"][: rng.integers(3, 7)]
        values = rng.integers(1, 10, (len(names), 2)) * 10 ** rng.integers(0, 4)
        rows = "".join(f"{name},{x},{y}¶" for name, (x, y) in zip(names, values, strict=True))
        lost += len(names) - len(read("cell,x,y¶" + rows))
    assert lost <= 1


@pytest.mark.parametrize("end", ["East3,5,2", "East3,5,2000,3", 'East3,5,2000,"310', "Eas", "East3,5,2\0\0\0"])
def test_a_download_that_ends_inside_a_row(end):
    whole = "cell,ues,x,prb¶East1,4,2100,3100¶East2,6,1900,4400"
    sheet = read(f"{whole}¶{end}", "x")
    assert sheet.numbers("x").tolist() == [2100, 1900]
    assert "cut short" in sheet.notes[0]
    assert (len(read(whole)), read(whole).notes) == (2, [])


NAMES, IDS, DATA = "start;cell;rate;use¶", ";;LTE_9001a;LTE_9002b¶", "08:00;East1;1000;31¶08:00;East2;3000;44¶"


@pytest.mark.parametrize("name", ["rate", "lte_9001A"])
@pytest.mark.parametrize("top", [NAMES + IDS, IDS + NAMES, NAMES + IDS + ";;kbit/s;%¶"])
def test_a_row_of_ids(top, name):
    sheet = read(top + DATA, name)
    assert (sheet.columns[1:3], sheet.numbers(name).tolist()) == (["cell", "rate"], [1000, 3000])


def test_a_legend_is_passed_over():
    legend = [["KPI ID", "Alias", "Decimals"], ["LTE_9001a", "rate", 2], ["LTE_9002b", "use", 1]]
    data = [["cell", "rate"], [None, "LTE_9001a"], ["East1", 1000], ["East2", 3000]]
    for name in ("rate", "LTE_9001a"):
        assert read(book(Legend=legend, Data=data), name).numbers(name).mean() == 2000


@pytest.mark.parametrize(
    ("content", "values", "unit"),
    [
        ("time,period,cell,x¶,Minutes,,bit¶9:00,60,A,6000¶9:00,60,B,20000¶", [6000, 20000], "bit"),
        ("cell,x¶,Erlang¶A,1¶", [1], "Erlang"),
        ("cell,x,y¶,-,-¶A,1,2¶", [1], None),
        ("cell,x (kbit/s)¶A,1¶", [1], "kbit/s"),
        ("cell,x (UL)¶A,1¶", [1], None),
        ("cell;x¶A;80%¶B;7,5 %¶", [80, 7.5], "%"),
        ("cell,x¶A,500 kbps¶B,2.5 Mbps¶", [500, 2500], "kbps"),
        ("pci rnti x snr¶1 4601 850k 14.2¶1 4602 2.4M 21.0¶1 4603 950 3.1¶", [850e3, 2.4e6, 950], None),
        pytest.param(book("0.0%", Data=[["cell", "x"], ["A", 0.57]]), [57], "%", id="per cent"),
        pytest.param(book('0"%"', Data=[["cell", "x"], ["A", 57]]), [57], "%", id="quoted per cent"),
    ],
)
def test_units(content, values, unit):
    sheet = read(content)
    column = next(name for name in sheet.columns if name.startswith("x"))
    assert (sheet.numbers(column).tolist(), sheet.units.get(column)) == (values, unit)


def test_a_faulty_first_value_is_no_row_of_units():
    with pytest.raises(InputError, match="'error' is not a number"):
        read("cell,x¶A,error¶B,2¶C,3¶", "x").numbers("x")


@pytest.mark.parametrize(
    ("name", "page", "hints", "encoding"),
    [
        ("Север", "cp1251", (), None),
        ("东区基站", "gbk", (), None),
        ("东区", "gbk", ("东*",), None),
        ("서울", "cp949", (), None),
        ("Müller", "cp1252", (), None),
        ("Βόρεια", "cp1253", ("βόρ*",), None),
        ("Łódź", "cp1250", ("Łódź1",), None),
        ("Север", "koi8-r", (), "koi8-r"),
    ],
)
def test_a_code_page_that_only_late_rows_reveal(name, page, hints, encoding):
    text = "cell;x\n" + f"{'a' * 999}1;1\n" * 70 + f"{name}1;2\n"
    assert read(text.encode(page), "x", *hints, encoding=encoding).texts("cell")[-1] == f"{name}1"


@pytest.mark.parametrize("encoding", ["klingon", "hex", "ascii", ""])
def test_a_wrong_encoding(encoding):
    with pytest.raises(InputError, match="encoding"):
        read("cell,x¶é,1¶", encoding=encoding)


RECORDS = [
    {"timestamp": 1, "load": 10, "ue_list": [{"ue": {"pci": 1, "ul_brate": rate}} for rate in (2e6, 6e6, 3e6)]},
    {"timestamp": 2, "load": 30, "ue_list": [{"ue": {"pci": 2, "ul_brate": 5e6}}], "events": [{"pci": 1}]},
]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


@pytest.mark.parametrize(
    "text", [LINES, LINES.replace("\n", ""), json.dumps(RECORDS, indent=2), json.dumps({"data": RECORDS})]
)
def test_json_records(text):
    sheet = read(text, "ul_brate")
    assert (sheet.numbers("ul_brate").mean(), sheet.texts("pci")) == (4e6, ["1", "1", "1", "2"])
    assert read(text, "load").numbers("load").tolist() == [10, 30]


def test_json_over_many_pieces_with_a_late_column_and_a_cut():
    sheet = read(LINES * 400 + '{"dl": {"n": 1}, "ul": {"n": 2}}\n' + LINES[:50], "ul_brate")
    assert (len(sheet), np.nansum(sheet.numbers("ul.n")), sheet.line(1600)) == (1601, 2, 801)
    assert "cut short does (line 802)" in sheet.notes[0]


JSON_FAULTS = {
    "line 3: the JSON is damaged": LINES + '{"a": oops}\n' + LINES,
    "nested over 32": '{"a":' * 40 + "1" + "}" * 40,
    "over 32 deep": '{"a":' * 100_000,
    "over 4,000,000 characters": '{"a": "' + "x" * 4_100_000,
    "16,384 columns": json.dumps({"a": [0] * 17_000}),
    "2,000,000 values": json.dumps({"a": [0] * 2000, "b": [{"c": 1}] * 2000}),
}


@pytest.mark.parametrize("message", JSON_FAULTS)
def test_json_limits(message):
    with pytest.raises(InputError, match=message):
        read(JSON_FAULTS[message])


TRACE = """
          |-------DL-------|----------UL---------
 pci rnti | cqi brate  (%) | pusch brate  (%) phr
   1 4601 |  15   17M   0% |  26.7  850k   4%  18
   1 460a |  15     0   0% |   ovl 2.40M   0% n/a
"""


def test_a_console():
    sheet = read(f"--== gNB ==--¶Cell pci=1, bw=50 MHz¶{TRACE}Late: 3; Underflow: 0¶{TRACE}Stopping ..¶", "ul_brate")
    assert (sheet.numbers("ul_brate").tolist(), sheet.numbers("dl_brate")[0]) == ([850e3, 2.4e6] * 2, 17e6)
    assert "left out 7 rows" in sheet.notes[0]


@pytest.mark.parametrize("wanted", ["x", "Tx", "BLER"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tx 0.101 2 1 3 500¶Rx 0.104 2 1 3 500 3000000¶" * 2, "has no header"),
        ("Tx,1,2¶Rx,3,4¶", "has no header"),
        (
            "UE 51aa in-sync PH 31 dB, average RSRP -81¶UE 51aa: errors 0, BLER 0.04 MCS 19, SNR 2 dB¶" * 2,
            "not a table",
        ),
    ],
)
def test_data_is_never_offered_as_names(text, message, wanted):
    with pytest.raises(NoTableError, match=message):
        read(text, wanted)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_tar(tmp_path, pack):
    path = tmp_path / "t"
    path.write_bytes(pack(tar(east=b"c,x\nA,2000\n", west=b"c,x\nB,4000\n" + b"\n" * 8000, **{"._east": b"\0"})))
    assert [name for name, _ in unpack(path, 21_000)] == [f"{path}/day/east", f"{path}/day/west"]
    assert read_sheet(path, sheet="west").numbers("x").tolist() == [4000]
    with pytest.raises(InputError, match="over 8,000 bytes"):
        next(unpack(path, 8000))


def test_a_tar_cut_between_members_or_too_full(tmp_path, monkeypatch):
    (tmp_path / "t").write_bytes(tar(a=b"1", b=b"2")[:1024])
    with pytest.raises(InputError, match="cut short"):
        next(unpack(tmp_path / "t"))
    monkeypatch.setitem(unpack.__globals__, "MAX_MEMBERS", 0)
    with pytest.raises(InputError, match="limit for an archive"):
        next(unpack(tmp_path / "t"))


SEEDS = [text.replace("¶", "\n").encode() for text in (LINES, TRACE, NAMES + IDS + DATA, *TOTALS[-3:])]
SEEDS.append(tar(a=SEEDS[2]))
SCRAPS = st.binary(max_size=6) | st.text('\n ,;|"{}[]:%-.0189ekM', max_size=6).map(str.encode)


@given(st.sampled_from([b"", *SEEDS]), st.lists(st.tuples(st.integers(0, 300), st.integers(0, 40), SCRAPS), max_size=4))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path_factory, data, edits):
    for at, size, scrap in edits:
        data = data[:at] + scrap + data[at + size :]
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_bytes(data)
    with suppress(InputError):
        sheet = read_sheet(path, ["x", "rate"])
        for column in sheet.columns:
            assert len(sheet.texts(column)) == len(sheet)
            with suppress(InputError):
                assert not np.isinf(sheet.numbers(column)).any()
