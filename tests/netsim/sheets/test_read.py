import csv
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from netsim.common.errors import InputError
from netsim.sheets import read_sheet

CLEAN = "cell,p0_dbm,débit\nA,-80,1234.5\nB,-90,\nC,-100,0.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "# cell  p0_dbm   débit\n  A  -80  1234.5\n  B  -90  NIL\n  C -100  0.25\n",
    "declared": "sep=;\n" + SEMICOLONS,
    "ns-3": "% cell\tp0_dbm\tdébit\nA\t-80\t1234.5\t\nB\t-90\t\t\nC\t-100\t0.25\t\n",
    "old Mac": CLEAN.replace("\n", "\r"),
    "titles": "Daily report, north\nPeriod,15\nOperator,Acme\n\n" + CLEAN + "\nTotal 3 Records\n",
    "padded titles": "Daily report;;\n;;\n" + SEMICOLONS + ";;\nExported by night job;;\n",
    "total": CLEAN + "Total,-270,1234.75\nAverage:,-90,617\n",
    "bare total": CLEAN + ",,1234.75\n",
    "units": CLEAN.replace("\nA", "\n-,dBm,kbit/s\nA"),
    "joined": "Report\n" + CLEAN.replace("\nC", "\n\n\ufeffReport\ncell,p0_dbm,débit\n# again, later\nC"),
    "spacers": CLEAN.replace(",", ",,"),
    "short row": CLEAN.replace("-90,", "-90"),
    "index": ",cell,p0_dbm,débit\n0,A,-80,1234.5\n1,B,-90,\n2,C,-100,0.25\n",
    "spelling": CLEAN.replace("cell,p0_dbm,débit", ' Cell , "P0\u00a0 dBm",DÉBIT').replace("-", "−"),
    "grouped": CLEAN.replace("1234.5", '"1,234.5"'),
    "grouped by points": SEMICOLONS.replace("1234", "1.234"),
    "grouped by spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "guarded": CLEAN.replace("-80", "'-80").replace("-90", "(90)").replace("0.25", '="０.25"'),
    **{gap: CLEAN.replace("-90,", f"-90,{gap}") for gap in ("NIL", "null", "N/A", "/0", "#DIV/0!")},
}


@pytest.fixture
def read(tmp_path):
    def run(content, *wanted, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(tmp_path / "t.csv", wanted, **options)

    return run


def assert_clean(sheet):
    assert sheet.texts("cell") == ["A", "B", "C"]
    assert_array_equal(sheet.numbers("p0_dbm"), [-80, -90, -100])
    assert_array_equal(sheet.numbers("débit"), [1234.5, np.nan, 0.25])
    assert (len(sheet), len(sheet.columns)) == (3, 3)


@pytest.mark.parametrize("wanted", [(), ("débit", "absent")])
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, form, wanted):
    assert_clean(read(SAVED[form], *wanted))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"])
def test_encodings(read, encoding):
    assert_clean(read(CLEAN.encode(encoding)))


@pytest.mark.parametrize(("name", "page"), [("Скорость", "cp1251"), ("上行速率", "gbk"), ("速度", "cp932")])
def test_a_wanted_name_tells_the_code_page(read, name, page):
    assert read(f"id,{name}\n1,2\n".encode(page), name).numbers(name).tolist() == [2]


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("a,x\n1,1.234\n", None, [1.234]),
        ("a;x\n1;1,234\n", ",", [1.234]),
        ("a;x\n1;1,234\n", ".", [1234]),
        ("a;x\n1;1,234\n2;0,5\n", None, [1.234, 0.5]),
        ("a;x\n1;1,234\n2;1,234,567\n", None, [1234, 1234567]),
        ("a;x\n0,5;1.234\n", None, [1234]),
        ("a;x\n0.5;1.234\n", None, [1.234]),
        ("x\n1,5\n2,5\n", None, [1.5, 2.5]),
        ("a,x\n1,80%\n2,0\n", None, [80, 0]),
        ("kind,x\navg,1\nmax,2\n", None, [1, 2]),
        ("a,x\nTotal Garage,1\nB,2\nC,\n", None, [1, 2, np.nan]),
        ("a,x\nA,1\nB,2\n,4\n", None, [1, 2, 4]),
    ],
)
def test_numbers(read, text, decimal, expected):
    assert_array_equal(read(text, decimal=decimal).numbers("x"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Title\na,x\n1,7\n2,"1,234"\n', r"t.csv, line 4, column 'x': '1,234' could be 1234 or 1.234; state the"),
        ("a;x\n1;1.234\n", "could be 1.234 or 1234"),
        ("a;x\n10.100.100.100;1.234\n", "could be"),
        ("a;x\n0.5;980\n0.5;1.500\n", "could be"),
        ("a;x\n1;1.5\n2;2,5\n", "line 3.*does not fit the column's decimal point"),
        ('a,x\n"two\nlines",1\n\nb,about 5\n', "line 5, column 'x': 'about 5' is not a number"),
        ("a,x\n1,1_000\n", "not a number"),
        ("a,x\n1,inf\n", "not a number"),
        ("a,x\n1,1e999\n", "too large"),
        ("a,x\n1,80%\n2,70\n", "line 3.*among percentages"),
        ("a,x\n1,2,5\n2,3,5\n", "line 2.*3 values, but the header has 2"),
        ("a b x\n1 2 3\n1 2 3\n1 3\n", "line 4.*write NIL"),
        ('a,x\nA,1\n"B,2\nC,3\nD",4\n', "line 3: a quotation mark is not closed"),
        ("a,xs\n1,2\n", "no column 'x'; did you mean xs"),
        ("X,x_\n1,2\n", "could be X or x_"),
        ("1,2\n3,4\n", "no header"),
        ("\n\n", "is empty"),
        ("a,x\n1,2\x003\n" + "1,2\n" * 9, "NUL"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        pytest.param("a,x\n" + "1" * 2_000_000, "line of over", id="long line"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).numbers("x")


def test_repeated_names_stay_apart(read):
    sheet = read("min,min,min_2\n1,2,3\n")
    assert {name: sheet.numbers(name)[0] for name in sheet.columns} == {"min": 1, "min_3": 2, "min_2": 3}


def test_lines_stay_right_in_a_long_file(read):
    sheet = read("Title\nx,y\n" + "1,2\n\n" * 1000 + "1,oops\n")
    assert sheet.line(1000) == 2003
    with pytest.raises(InputError, match="line 2003"):
        sheet.numbers("y")


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, separator, mark, encoding):
    text = io.StringIO()
    rows = [[f"c{row}", repr(value).replace(".", mark)] for row, value in enumerate([*values, 0.5])]
    csv.writer(text, delimiter=separator).writerows([["cell", "x"], *rows])
    path = tmp_path_factory.mktemp("any") / "t"
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_sheet(path).numbers("x").tolist() == [*values, 0.5]


@pytest.mark.parametrize("name", ["c_colosseum_ue_metrics.csv", "d_site_plan.csv", "e_edgebol_grid.csv"])
def test_public_files_agree_with_pandas(shared, name):
    sheet = read_sheet(shared / "samples" / name)
    truth = pd.read_csv(shared / "samples" / name).dropna(axis=1, how="all")
    assert sheet.columns == list(truth)
    for column in truth.select_dtypes("number"):
        assert_allclose(sheet.numbers(column), truth[column], rtol=1e-12)


def test_ns3_trace_and_heights_with_units(shared):
    trace = read_sheet(shared / "samples/c_ns3_lte_UlRlcStats.txt")
    rate_bps = 8 * trace.numbers("RxBytes") / (trace.numbers("end") - trace.numbers("start"))
    assert (len(trace), rate_bps.mean()) == (210, pytest.approx(44700.0381))
    assert read_sheet(shared / "samples/d_site_plan.csv").numbers("antenna ht", ["m"])[::3].tolist() == [
        25,
        20,
        22,
        20,
        25,
    ]


def test_importing_the_reader_stays_light():
    code = "import sys, netsim.sheets; sys.exit(bool({'pandas', 'openpyxl', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
