import csv
import gzip
import hashlib
import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import pmean

from netsim.common.errors import InputError
from netsim.pm import KpiResult, Selection, kpi


def block(counters, rows, end="2025-03-31T08:15:00Z", listed=False):
    """A measInfo; a row is a cell, its results and optionally its suspect flag."""
    names = "".join(f'<measType p="{p}">{name}</measType>' for p, name in enumerate(counters, 1))
    text = f"<measTypes>{' '.join(counters)}</measTypes>" if listed else names
    for cell, results, *suspect in rows:
        indexed = "".join(reversed([f'<r p="{p}">{value}</r>' for p, value in enumerate(results, 1)]))
        body = f"<measResults>{' '.join(map(str, results))}</measResults>" if listed else indexed
        flag = "".join(f"<suspect>{each}</suspect>" for each in suspect)
        text += f'<measValue measObjLdn="GNBDUFunction=1,NRCellDU={cell}">{body}{flag}</measValue>'
    return f'<measInfo><granPeriod duration="PT900S" endTime="{end}"/>{text}</measInfo>'


def pm(*blocks, prolog='<?xml version="1.0" encoding="UTF-8"?>'):
    element = '<managedElement localDn="ManagedElement=Köln"/>'
    return f'{prolog}<measCollecFile xmlns="x"><measData>{element}{"".join(blocks)}</measData></measCollecFile>'


def values(path, name, **selection):
    return kpi([path], name, 0, Selection(**selection)).values.tolist()


def pooled(samples, fairness):
    return KpiResult("x", fairness, np.array(samples, float), np.ones(len(samples)), 0, [], [])


def test_public_samples_give_their_reference_means(shared):
    with (shared / "samples/expected.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert rows
    for row in rows:
        result = kpi([shared / "samples" / row["file"]], row["column/counter"], 0)
        assert (result.samples, result.fair_mean) == (int(row["rows"]), pytest.approx(float(row["mean"]), rel=1e-8))


@pytest.mark.parametrize("listed", [False, True])
def test_gaps_and_suspect_values_are_skipped_and_counted(save, listed):
    rows = [(1, [4, 9]), (2, ["NIL", 9]), (3, ["NULL", 9]), (4, [7, 9], "true"), (5, [16, 9], "false")]
    result = kpi([save(pm(block(["Thp", "Thp.01"], rows, listed=listed)))], "thp")
    assert (result.samples, result.skipped, result.fair_mean) == (2, 3, pytest.approx(8))


def test_blocks_of_one_object_and_period_combine(save):
    volume = block(["vol"], [(1, [10]), (2, [30]), (3, [5])])
    time = block(["time"], [(2, [3]), (1, [2])], end="2025-03-31T10:15:00+02:00", listed=True)
    later = block(["time"], [(3, [1])], end="2025-03-31T08:30:00Z")
    result = kpi([save(pm(volume, time, later, volume))], "vol/time", 0, Selection(weight="time"))
    assert (result.values.tolist(), result.skipped, result.mean) == ([5, 10], 2, pytest.approx(8))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_xml_is_chosen_by_cell_and_period_start_however_it_is_saved(save, encoding):
    blocks = block(["a"], [(1, [1]), (11, [2])]), block(["a"], [(1, [3]), (11, [4])], end="2025-03-31T08:30:00Z")
    text = pm(*blocks, prolog='<?xml-stylesheet href="a.xsl"?>\n<?xml version="1.0" encoding="UTF-8"?>')
    path = save(text.encode(encoding))
    assert values(path, "a", cells=("1",)) == [1, 3]
    assert values(path, "a", cells=("ManagedElement=Köln,NRCellDU=1?",), since="2025-03-31T08:15") == [4]
    assert values(path, "a", until="2025-03-31T10:15+02:00") == [1, 2]


@pytest.mark.parametrize(
    ("content", "name", "selection", "message"),
    [
        (pm(prolog='<!DOCTYPE a [<!ENTITY b "c">]>'), "a", {}, "entities"),
        (pm(block(["a"], [(1, [1])]))[:-9], "a", {}, "cut short"),
        (pm(block(["a"], [(1, ["1,2,3"])])), "a", {}, "histogram"),
        (pm(block(["a", "b"], [(1, [1])], listed=True)), "a", {}, "1 results for 2"),
        (pm(block(["DRB.UEThpUl"], [(1, [1])])), "DRB.UEThUl", {}, "did you mean DRB.UEThpUl"),
        (pm(block(["a"], [(1, [" "])])), "a", {}, "no usable sample"),
        (pm(block(["a"], [(1, [1])], end="2025-03-31T08:15+02:00")), "a", {"since": "2025-03-31"}, "add an offset"),
        ("cell,a\nnorth,1\n", "a", {"cells": ("nort",)}, "did you mean north"),
        ("time,a\n03/04/2025,1\n", "a", {"since": "2025-01-01"}, "--date-order"),
        ("time,a\n2025-01-01,1\n", "a", {"since": "2026-01-01"}, "no row in the time window"),
        ("a,b\n1,-1\n", "a", {"weight": "b"}, "negative"),
        ("a,b\n1,2\n", "a**b", {}, "missing"),
        ("a,b\n1,2\n", "(a+b", {}, "not closed"),
        ("a,b\n1,2\n", "(" * 60 + "a" + ")" * 60, {}, "nests"),
        ("a,b\n1,2\n", "abs(a)", {}, "no column or counter 'abs'"),
        ("a (s),a (ms)\n1,2\n", "a", {}, "could be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(save, content, name, selection, message):
    with pytest.raises(InputError, match=message):
        values(save(content), name, **selection)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("UL rate [Mbit/s]", 6),
        ("ul RATE [Mbit/s]*1e3/L.Time", 3000),
        ("UL rate/(end-start)", 1.5),
        ("a-b", 100),
        ("'a'-b", 7),
        ("a - -b * 2 - 1", 15),
        ("(a+b)/L.Time/L.Time", 3.25),
    ],
)
def test_expressions(save, text, expected):
    assert values(save("start(s),end(s),UL rate [Mbit/s],L.Time,a,b,a-b\n1,5,6,2,10,3,100\n"), text) == [expected]


@pytest.mark.parametrize(
    ("header", "early", "late"),
    [
        ("Start Time", "2025-03-31 08:00", "2025-03-31T13:00:00Z"),
        ("Time", "31.03.2025 08:00", "31.03.2025 13:00"),
        ("PERIOD_START_TIME", "3/31/25 12:30 AM", "3/31/25 1:00:00 PM"),
        ("Date;Hour", "31-Mar-2025;8", "31-Mar-2025;13"),
        ("Date;Time", "2025/03/31;08:00", "2025/03/31;13:00"),
        ("Timestamp", "1743408000000", "1743426000000"),
        ("Time", "45747,25", "45747,75"),
        ("Time", "202503310800", "202503311300"),
        ("End Time", "2025-03-31 12:00", "2025-03-31 24:00"),
    ],
)
def test_times_as_exports_write_them(save, header, early, late):
    path = save(f"{header};a\n{early};1\n{late};2\n")
    assert values(path, "a", since="2025-03-31T12:00", until="2025-04-01") == [2]


def test_numbered_counters_are_never_mistaken_for_constants(save):
    for path in (save("1,102\n6,3\n"), save(pm(block(["1", "102"], [(1, [6, 3])])), "day.xml")):
        assert (values(path, "102"), values(path, "'1'/'102'+1")) == ([3], [3])
        with pytest.raises(InputError):
            values(path, "103")


def test_a_vendor_export_reads_alike_as_text_and_workbook(save, tmp_path):
    rows = [["Daily report"], [], ["Cell Name", "L.Vol", "L.Time"], ["A", 9, 2], ["A", "NIL", 1], ["B", 4, 1]]
    rows += [["A", 0, 0], ["Total 4 Records"]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "day.xlsx")
    for path in (tmp_path / "day.xlsx", save("\r\n".join(";".join(map(str, row)) for row in rows).encode("utf-16"))):
        result = kpi([path], "l.vol/l.time", 1, Selection(cells=("a",)))
        assert (result.values.tolist(), result.skipped) == ([4.5], 2)


def test_packing_or_renaming_hides_no_repeat(save, tmp_path):
    first, second = b"a,b\n1,2\n", pm(block(["a"], [(1, [3])])).encode()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, content in {"x.csv": first, "y.xml.gz": gzip.compress(second), "readme": "Two files."}.items():
            archive.writestr(name, content)
    result = kpi([save(gzip.compress(first)), tmp_path / "all.zip", tmp_path], "a", 0)
    assert result.values.tolist() == [1, 3]
    assert result.digests == [hashlib.sha256(content).hexdigest() for content in (first, second)]
    assert all(any(word in note for note in result.notes) for word in ("counts once", "Left out"))


@given(st.lists(st.floats(1, 500), min_size=1, max_size=9), st.sampled_from([0, 0.5, 1, 2]))
def test_the_fair_mean_is_the_power_mean(samples, fairness):
    assert pooled(samples, fairness).fair_mean == pytest.approx(pmean(samples, 1 - fairness))


@given(st.lists(st.sampled_from([0, 1e-9, 1e-3, 1, 7, 1e6]), min_size=2, max_size=6), st.sampled_from([1, 2, np.inf]))
def test_an_outage_never_pays_in_any_unit(samples, fairness):
    before = pooled(samples, fairness).fair_mean
    assert pooled([0, *samples[1:]], fairness).fair_mean <= before * (1 + 1e-12)
    assert pooled(np.array(samples) * 1e6, fairness).fair_mean == pytest.approx(before * 1e6)


def test_decibels_have_a_mean_and_percentiles_but_no_fair_mean(save):
    result = kpi([save("sinr,ues\n-5,1\n0,1\n10,8\n99,0\n")], "sinr", 1, Selection(weight="ues"))
    assert (result.mean, result.percentile(5), result.percentile(50)) == (pytest.approx(7.5), -5, 10)
    with pytest.raises(InputError, match="negative"):
        _ = result.fair_mean
    assert result.summary()["fair_mean"] is None


def test_the_command_reports_the_zero_rule(cli, save):
    summary = json.loads(cli("kpi", save("cell,a\nx,0\ny,2000\nz,NIL\n"), "--kpi", "a", "--json"))
    assert (summary["samples"], summary["skipped"], summary["zeros"]) == (2, 1, 1)
    assert summary["fair_mean"] == pytest.approx(2000**0.5)
    assert "raised 1 of 2" in summary["notes"][-1]
