from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from netsim.common.errors import InputError
from netsim.pm import Selection, kpi
from netsim.pm.formats import part
from netsim.pm.rows import contents, read_rows

EIGHT_S = datetime(2026, 3, 22, 8, tzinfo=UTC).timestamp()


@pytest.fixture
def files(save):
    """Tables in which | ends a line and @ is a date."""
    return lambda *texts: [
        save(text.replace("|", "\n").replace("@", "2026-03-22 ") + "\n", f"{at}.csv") for at, text in enumerate(texts)
    ]


def xml(counters, results, prefix="", vendor=""):
    return (
        f'<measCollecFile><fileHeader dnPrefix="{prefix}" vendorName="{vendor}"/><measData>'
        '<managedElement localDn="ManagedElement=1"/><measInfo>'
        f'<granPeriod duration="PT15M" endTime="2026-03-22T10:15:00+02:00"/><measTypes>{counters}</measTypes>'
        f'<measValue measObjLdn="NRCellDU=1"><measResults>{results}</measResults></measValue>'
        "</measInfo></measData></measCollecFile>"
    )


@pytest.mark.parametrize(
    ("table", "start_s", "length_s"),
    [
        ("Start Time,End Time,a|@08:00,@08:30,1", 0, 1800),
        ("Time,Granularity Period,a|@08:00,15,1", 0, 900),
        ("Time,Duration,a|@08:00,900,1", 0, 900),
        ("Time,Period (min),a|@08:00,2,1", 0, 120),
        ("End Time,Interval,a|@08:00,PT1H,1", -3600, 3600),
        ("Time,a|@08:00,1|@10:00,1|@11:00,1", 0, 3600),
        ("End Time,a|@08:00,1|@08:15,1", -900, 900),
        ("Date,a|22.03.2026,1", -8 * 3600, 86_400),
        ("Time,a|@08:00,1", 0, np.nan),
        ("Time,a|@08:00:00.25,1", 0.25, np.nan),
        ("Time;a|22.03.2026 08:00:00,25;1", 0.25, np.nan),
        ("Time,a|22/03/2026 08:00:00:250,1", 0.25, np.nan),
        ("Time,a|20260322T100000.25+0200,1", 0.25, np.nan),
        ("Date,Time,a|3/22/2026,8:00:00.25 AM,1", 0.25, np.nan),
        (f"Timestamp,a|{EIGHT_S + 0.25},1", 0.25, np.nan),
    ],
)
def test_a_row_has_its_period(files, table, start_s, length_s):
    frame = read_rows(files(table), ["a"])
    assert frame.start_s[0] - EIGHT_S == start_s
    assert frame.end_s[0] - frame.start_s[0] == pytest.approx(length_s, nan_ok=True)


@pytest.mark.parametrize(
    ("table", "flag"),
    [("Time,Cell,a|03/04/2026,x,1", "--date-order"), ("Time,Cell,Cell Name,a|@08:00,x,y,1", "--cell-column")],
)
def test_a_doubt_on_times_or_cells_is_kept_for_whoever_needs_them(files, table, flag):
    frame = read_rows(files(table), ["a"])
    assert flag in frame.untimed
    assert frame.values["a"].tolist() == [1]


def test_a_frame_says_whose_each_row_is(files):
    paths = files(xml("a b", "1 2", vendor="V"), "Time,Site,Cell Id,a (ms)|@11:00,North,1,5")
    frame = read_rows(paths, ["a"], optional=["b", "c"])
    assert [frame.names[at] for at in frame.cell] == ["ManagedElement=1,NRCellDU=1", "Node=North,Cell=1"]
    assert (list(frame.values), frame.units, frame.naive, frame.rows_are) == (["a", "b"], {"a": "ms"}, False, "cells")
    later = frame.where(frame.start_s == EIGHT_S + 3600)  # at the offset that the other file states
    assert (later.file_names[later.file[0]], later.values["a"].tolist()) == (str(paths[1]), [5])
    alone = read_rows(paths[0], ["a"])
    assert (alone.vendor, alone.naive, alone.clock.offsets_s(EIGHT_S), alone.end_s[0]) == (
        "V",
        False,
        7200,
        EIGHT_S + 900,
    )


@pytest.mark.parametrize(
    ("tables", "expected", "note"),
    [
        (
            ["Time,Cell,a|@08:00,x,1|@09:00,x,2", "Cell;Time;a|x;22.03.2026 09:00;2|x;22.03.2026 11:00;4"],
            [1, 2, 4],
            "1 row",
        ),
        (
            ["Time,Cell,a|@08:00,x,1|@09:00,x,2", "Time,Cell,a|@08:00,x,7"],
            [7, 2],
            "differ in 1 value of a, first for x",
        ),
        (["Time,Cell,a|@08:00,x,1", "Time,Cell,a|@08:00,x,NIL|@09:00,x,2"], [1, 2], "1 row"),
        (["Time,Cell,a(kbps)|@08:00,x,1100", "Time,Cell,a(Mbps)|@08:00,x,1.1"], [1100], "1 row"),
        (["Time,Cell,a,Exported|@08:00,x,1,Mon|@08:00,x,1,Tue"], [1], "1 row"),
        (["Time,a|@08:00,1|@09:00,2", "Time,a|@09:00,2|@10:00,4"], [1, 2, 4], "1 row"),
        (["Time,a|@08:00,1|@09:00,2", "Time,a|@08:00,1|@09:00,4"], [1, 2, 1, 4], ""),
        (["Time,Antenna,a|@08:00,N1,1|@08:00,N2,1|@08:00,N2,1"], [1, 1], "1 row"),
        (["Cell,a|x,1|x,1", "Cell,a|x,1"], [1, 1, 1], ""),
        (["Time,Cell,RNTI,a|@08:00,x,1,5|@08:00,x,2,5|@08:00,x,2,5"], [5, 5, 5], ""),
        (["Time,Cell,QCI,a|@08:00,x,8,5|@08:00,x,9,5"], [5, 5], ""),
        (["Time,Cell,Kind,a|@08:00,x,voice,5|@08:00,x,data,5"], [5, 5], ""),
        (["Time,Site,Cell,a|@08:00,N,Alpha,5", "Time,Site,Cell,a|@08:00,S,Alpha,5"], [5, 5], ""),
        (["Time,Cell,a|@00:00,x,5|@01:00,x,6", "Date,Cell,a|2026-03-22,x,5"], [5], "longer or shorter rows"),
        (["Time,Cell,k,a" + "".join(f"|@08:00,x,{k},{k}" for k in (1, 4, 9, 17))], [1, 4, 9, 17], "all count"),
        ([xml("a", 1, "MeContext=N"), xml("a", 1, "MeContext=S")], [1, 1], ""),
        ([xml("a b", "1 2"), xml("a", 1)], [1], "1 row"),
    ],
)
def test_a_cell_and_period_counts_once_but_other_rows_are_no_repeats(files, tables, expected, note):
    result = kpi(files(*tables), "a", 0)
    assert result.values.tolist() == pytest.approx(expected)
    assert note in " ".join(result.notes) if note else not result.notes


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1), min_size=1, max_size=3))
def test_however_rows_are_spread_over_wide_and_long_files_each_counts_once(files, exports):
    volumes = ["Time,Cell,v" + "".join(f"|@0{h}:00,C{c},{(7 + 4 * h + c) ** 2}" for h, c in rows) for rows in exports]
    times = "Time,Cell,Counter,Value" + "".join(f"|@0{h}:00,C{c},t,{7 + 4 * h + c}" for c in range(4) for h in range(4))
    result = kpi(files(*volumes, times), "v/t", 0)
    assert sorted(result.values) == sorted({7 + 4 * h + c for rows in exports for h, c in rows})


def test_joined_files_are_all_sources_and_rows_are_never_joined_by_their_order(files):
    result = kpi(files("Cell,v|x,6|y,8", "Cell,t|y,2|x,3", "Cell,other|x,1"), "v/t")
    assert (result.values.tolist(), len(result.digests)) == ([2, 4], 2)
    with pytest.raises(InputError, match="no usable sample"):
        kpi(files("v,w|6,1", "t,w|2,1"), "v/t")


@pytest.mark.parametrize(
    ("mark", "others", "is_gap"),
    [
        (2**32 - 1, 4e9, True),
        (2**31 - 1, 900, True),
        (2**64 - 1, 900, True),
        ("4.29E+09", 900, True),
        (65535, 900, True),
        (65535, 50_000, False),
        (-1, 900, True),
        (-1, 12, False),
    ],
)
def test_all_ones_stand_for_no_data_unless_they_could_be_real(files, mark, others, is_gap):
    for table in (f"Cell,a|x,{others}|y,{mark}", f"Cell,Counter,Value|x,a,{others}|y,a,{mark}"):
        assert kpi(files(table), "a", 0).skipped == is_gap


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("suspectFlag", "false", "TRUE"), ("Suspect", "", "1"), ("Valid", "Y", "N"), ("Data Quality", "OK", "Suspect")],
)
def test_a_flag_marks_a_row_as_suspect(files, column, good, bad):
    assert kpi(files(f"Cell,{column},a|x,{good},1|y,{bad},9"), "a").values.tolist() == [1]


def test_units_convert_or_are_refused(files):
    assert kpi(files("Cell,a_kbps|x,500", "Cell,a_mbps|y,2"), "a_kbps").values.tolist() == [500, 2000]
    assert kpi(files("Cell,Counter,Value,Unit|x,a,5,kbit/s|y,a,2,Mbit/s|x,b,1,%"), "a").values.tolist() == [5, 2000]
    with pytest.raises(InputError, match=r"ms .* kbps .* cannot be converted"):
        kpi(files("Cell,a (kbps)|x,500", "Cell,a (ms)|y,2"), "a")
    with pytest.raises(InputError, match="Erlang"):
        kpi(files("Cell,a (kbps)|x,500", "Cell,a (Erlang)|y,2"), "a")


def test_a_weight_rounded_to_zero_keeps_a_real_sample(files):
    result = kpi(files("Cell,a,ues|x,10,2|y,100,0|z,0,0|w,7,NIL"), "a", 0, Selection(weight="ues"))
    assert (result.mean, result.skipped) == (pytest.approx((10 * 2 + 100 / 4) / 2.25), 2)


@pytest.mark.parametrize(
    "table",
    [
        'Cell,h|x,"0,30,10"|y,0|z,NIL',
        "Cell,h|x,0;30;10",
        "Cell;h|x;[0, 30, 10]",
        "Cell,h.Index0,h.Index1,h.Index2|x,0,30,10",
        "Cell,h.Bin3,h.Bin1,h.Bin2|x,10,0,30",
        "Cell,H_LEVEL_01,H_LEVEL_02,H_LEVEL_03|x,0,30,10",
        "Cell,Counter,Value|x,h.Bin2,30|x,h.Bin1,0|x,h.Bin3,10",
        'Cell,Counter,Value|x,g,5|x,h,"0,30,10"',
        '{"cell": "x", "h": [0, 30, 10]}',
        xml("h.Bin1 h.Bin2 h.Bin3", "0 30 10"),
    ],
)
def test_a_histogram_reads_alike_in_any_form(files, table):
    result = kpi(files(table), "h", 1, Selection(edges=(1, 4)))
    assert (result.samples, result.fair_mean) == (40, pytest.approx(2**0.75 * 8**0.25))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (["Cell,h.Bin1,h.Bin3,h.Bin4|x,1,2,3"], "each bin once"),
        (["Cell,h|x,1;2;3|y,2;3;10;7;5"], "compressed"),
        (["Cell,h|x,1;2;3", "Cell,h|y,1;2;3;4"], "3 bins in .* 4 bins"),
        (["Cell,h|x,1;-2;3"], "negative"),
    ],
)
def test_a_broken_histogram_is_refused(files, tables, cause):
    with pytest.raises(InputError, match=cause):
        kpi(files(*tables), "h", 1, Selection(edges=(1, 4)))


def test_a_vendors_histogram_needs_no_edges(files):
    result = kpi(files(xml("pmSinrPuschDistr", "0,0,0,0,5,0,0,0,0")), "pmSinrPuschDistr")
    assert (result.mean, result.unit, result.summary()["fair_mean"]) == (pytest.approx(8), "dB", None)


def test_a_listing_names_a_histogram_once_but_keeps_sub_counters(files):
    held = contents(files("Cell,h.Bin1,h.Bin2,Thp.01,Thp.02,r (kbps)|x,1,2,3,4,5"))
    assert held.names == ["Cell", "h", "Thp.01", "Thp.02", "r (kbps)"]
    assert (held.bins, held.units, held.cells) == ({"h": 2}, {"r (kbps)": "kbps"}, ["x"])


def test_objects_beyond_the_names_that_are_kept_still_count_once(files, monkeypatch):
    monkeypatch.setattr(part, "MAX_CELLS", 2)
    frame = read_rows(files("Time,Cell,a|@08:00,C1,1|@08:00,C2,2|@08:00,C3,7|@08:00,C3,7"), ["a"])
    assert (frame.values["a"].tolist(), frame.names) == ([1, 2, 7], ["", "C1"])
