"""Files in the forms that engineers' exports take, through the command."""

import json
import shlex
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from netsim.common.errors import InputError
from netsim.pm import Selection, kpi
from netsim.pm.rows import contents

FILES = Path(__file__).with_name("faults")
RATE = "--kpi 'UL user rate'"
CASES = [
    (f"all_cells_row.csv {RATE}", 2000, "a total"),
    (f"cells_named_like_totals.csv {RATE}", 2500, ""),
    (f"repeated_rows.csv {RATE}", 2000, "Left out 1 row"),
    (f"sentinel.csv {RATE}", 2000, "mark a missing reading"),
    (f"cut_short.csv {RATE}", 2000, "cut short"),
    (f"unit_kbps.csv unit_mbps.csv {RATE}", 4000, "from Mbps to kbps"),
    ("unit_kbps.csv unit_mbps.csv --kpi 'UL user rate(Mbps)'", 4, "from kbps to Mbps"),
    ("unreliable.csv --kpi L.UL.Bits", 13000, "Skipped 1 of 3"),
    ("two_months.xlsx --kpi Thp --sheet May --sheet June", 40, ""),
    (f"kpi_id_row.csv {RATE}", 2000, "ids"),
    ("kpi_id_row.csv --kpi LTE_9001a", 2000, "ids"),
    (f"report_with_legend.xlsx {RATE}", 2000, "ids"),
    ("units_row.csv --kpi L.UL.Bits", 13000, "units"),
    ("groups --kpi L.UL.Bits/L.UL.Time", 3000, ""),
    ("both_ways.txt --kpi tbSize --cell 1 --where direction=UL", 200, "Left out 3 rows"),
    ("both_ways.txt --kpi tbSize --where rnti=2 --where RNTI=3 --where direction=u*", 550, "Left out 3 rows"),
    ("clock_ms.csv --kpi 'UL rate' --until 2026-03-02T11:00", 200, "Left out 1 row"),
    ("one_counter_a_row.csv --kpi pmUeThpVolUl/pmUeThpTimeUl", 3, ""),
    ("interference_dbm.csv --kpi L.UL.Interference.Avg", -114, "not decibels"),
    ("cp1251.csv --kpi 'UL rate' --cell 'Север*'", 2000, "cp1251"),
    ("cp1251.csv --kpi 'UL rate' --cell 'Север*' --encoding cp1251", 2000, "Left out 1 row"),
    ("omes.xml --kpi M8012C23", 2000, ""),
    ("omes.xml --kpi M8012C23 --cell LNCEL-2 --where MRBTS=7 --since 2026-03-02T06:00Z", 2600, "Left out 1 row"),
    ("mdc.xml --kpi ulVolume/ulTime --until 2025-06-02T09:01Z", 3000, "1 row as suspect"),
    ("metrics.jsonl --kpi ul_brate", 4_000_000, ""),
    ("console_trace.txt --kpi ul_brate --fairness 0", 1_083_650, ""),
    (f"export.tar.gz {RATE}", 3000, ""),
]


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(FILES)
    return lambda line, code=0: cli("kpi", *shlex.split(line), code=code)


@pytest.mark.parametrize(("line", "mean", "note"), CASES)
def test_each_file_gives_its_mean(run, line, mean, note):
    summary = json.loads(run(f"{line} --json"))
    assert summary["mean"] == pytest.approx(mean)
    assert note in " ".join(summary["notes"]) if note else not summary["notes"]
    assert (summary["fair_mean"] is None) == (mean < 0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("no_header.txt --kpi a", "no header"),
        ("mac_stats.log", "not a table"),
        ("histogram.xml --kpi DRB.UEThpUlDist", "the 4 edges"),
        ("histogram.xml --kpi 2*DRB.UEThpUlDist --edges 1,2,4,8", "arithmetic"),
        ("two_months.xlsx --kpi Thp --sheet May --sheet Jun", "did you mean June"),
        ("both_ways.txt --kpi tbSize --where dirction=UL", "did you mean direction"),
        ("both_ways.txt --kpi tbSize --where direction=UP", "DL, UL"),
        ("groups --kpi L.UL.Bits/L.UL.Tme", "did you mean L.UL.Time"),
        ("both_ways.txt --kpi tbSize --kpi=rnti", "give it once"),
        ("both_ways.txt --percentile 5", "need --kpi"),
    ],
)
def test_a_refusal_names_its_cause(run, line, cause):
    assert cause in run(line, code=2)


def test_a_histogram_gives_a_fair_mean_percentiles_and_their_error(run):
    summary = json.loads(run("histogram.xml --kpi DRB.UEThpUlDist --edges 1,2,4,8 --percentile 45 --json"))
    assert (summary["samples"], summary["fair_mean"]) == (100, pytest.approx(2**1.6))
    assert summary["percentiles"] == {"p45": pytest.approx(2**1.5, rel=0.01)}
    assert "from 2.144 to 4.287" in summary["notes"][0]


def test_without_a_kpi_the_files_are_listed_with_a_recipe(run):
    listing = json.loads(run("one_counter_a_row.csv histogram.xml --json"))
    assert {"pmUeThpVolUl", "DRB.UEThpUlDist"} <= set(listing["names"])
    assert (listing["bins"], len(listing["cells"])) == ({"DRB.UEThpUlDist": 5}, 4)
    text = run("one_counter_a_row.csv")
    assert "pmUeThpVolUl/pmUeThpTimeUl in Mbit/s" in text
    assert max(map(len, (text + run("groups")).splitlines())) <= 80
    assert "2026-03-02T06:00:00Z to 2026-03-02T06:15:00Z" in run("omes.xml")


def test_a_later_option_that_chooses_no_data_overrides_with_a_notice(capsys, tmp_path):
    from netsim.cli.app import app

    app(
        ["kpi", str(FILES / "omes.xml"), "--kpi", "M8012C23", "--fairness", "2", "--fairness", "0"],
        standalone_mode=False,
    )
    printed = capsys.readouterr()
    assert "fair_mean  2000" in printed.out
    assert "the last, '0', counts" in printed.err


def test_a_subcommand_refuses_two_values_before_it_runs(cli):
    assert "give it once" in cli("son", "observe", "none.db", "--value", "1", "--value", "2", code=2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("omes.xml", "M8012C23"),
        ("mdc.xml", "ulVolume/ulTime"),
        ("histogram.xml", "DRB.UEThpUlDist"),
        ("one_counter_a_row.csv", "pmUeThpVolUl/pmUeThpTimeUl"),
        ("unreliable.csv", "L.UL.Bits"),
        ("metrics.jsonl", "ul_brate"),
    ],
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 999),
            st.integers(0, 12),
            st.binary(max_size=4) | st.sampled_from([b",", b"\n", b"-", b"1e999", b"9" * 30, b"NIL", b"<r>1</r>"]),
        ),
        max_size=3,
    )
)
def test_any_bytes_give_a_result_or_a_clear_error(save, name, text, edits):
    data = (FILES / name).read_bytes()
    for at, cut, new in edits:
        data = data[: at % len(data)] + new + data[at % len(data) + cut :]
    path = save(data)
    with suppress(InputError):
        assert all(isinstance(each, str) for each in contents(path).names)
    with suppress(InputError):
        result = kpi([FILES / name, path], text, 1, Selection(edges=(1, 2, 4, 8)))
        assert result.values.min() <= result.percentile(50) <= result.values.max()
        json.dumps(result.summary(), allow_nan=False)
