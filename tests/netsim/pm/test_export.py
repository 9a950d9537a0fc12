import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim

SMALL = {"objective.scoring_snapshots": 2, "control.controller": "fixed"}


def small(**tables):
    changes = {f"{table}.{key}": value for table, values in tables.items() for key, value in values.items()}
    return netsim.load_scenario("three-cell", SMALL | changes)


def parsed(folder):
    """By the standard library alone; NIL becomes NaN."""
    rows = []
    for number, path in enumerate(sorted(Path(folder, "pm").iterdir()), 1):
        for info in ElementTree.parse(path).iterfind(".//{*}measInfo"):
            names, end = info.findtext("{*}measTypes").split(), info.find("{*}granPeriod").get("endTime")
            for value in info.iterfind("{*}measValue"):
                texts = value.findtext("{*}measResults").split()
                assert not {"nan", "inf"} & set(texts)
                numbers = [
                    np.nan if text == "NIL" else json.loads(f"[{text}]" if "," in text else text) for text in texts
                ]
                place = {"period": number, "end": end, "object": value.get("measObjLdn")}
                rows.append(place | dict(zip(names, numbers, strict=True)))
    return pd.DataFrame(rows)


def test_the_files_hold_what_the_samples_add_up_to(tmp_path):
    result = netsim.run(small(), periods=2, day=32, samples=True, pm_xml=True)
    table = parsed(result.save(tmp_path, report=False))
    groups = result.samples.astype({"rate_bps": float}).groupby([result.samples["time_s"] // 21600, "cell"])
    rates_kbps = groups["rate_bps"].mean() / 1e3, groups["rate_bps"].agg(lambda x: np.exp(np.log(x).mean())) / 1e3
    np.testing.assert_allclose(table[["DRB.UEThpUl", "VS.FairMeanThpUl"]].T, rates_kbps, rtol=1e-6)
    np.testing.assert_allclose(table["RRU.PrbTotUl"], groups["prbs"].sum() / 4)
    edges_db = [-np.inf, *range(-12, 37, 3), np.inf]
    assert table["VS.SinrUlDist"].tolist() == [
        np.histogram(sinrs, edges_db)[0].tolist() for _, sinrs in groups["sinr_db"]
    ]
    assert set(table["DRB.MeanActiveUeUl"]) == {4}
    assert set(table["VS.SamplesUl"]) == set(table["TB.TotNbrUl"]) == {16}
    assert set(table["DRB.UEThpUlDist"].map(sum)) == set(table["L1M.PHR1"].map(sum)) == {16}
    assert table["end"].iloc[[0, -1]].tolist() == ["2025-02-01T06:00:00+00:00", "2025-02-03T00:00:00+00:00"]


@pytest.mark.parametrize("lost_share", [0.5, 1])
def test_lost_reports_are_nil(tmp_path, lost_share):
    result = netsim.run(small(timing={"lost_share": lost_share}), periods=3, pm_xml=True)
    table = parsed(result.save(tmp_path, report=False))
    assert table["DRB.UEThpUl"].count() == len(result.counters) < len(table)
    assert set(table["period"]) == {1, 2, 3}


def test_a_file_holds_only_what_its_setting_brought(tmp_path):
    result = netsim.run(small(timing={"provisioning_delay_s": 1800}), periods=2, pm_xml=True)
    table = parsed(result.save(tmp_path, report=False))
    first = table[table["period"] == 1]
    assert first["end"].max() == "2025-01-02T00:30:00+00:00"
    assert first["DRB.UEThpUl"].isna().sum() == 3  # no snapshot falls in that last half hour
    assert table.groupby("period")["VS.SamplesUl"].sum().tolist() == result.periods["samples"].tolist()


def test_a_name_stays_text(tmp_path):
    scenario = netsim.load_scenario(small(), {"name": "<a b='\"'>&é\x01"})
    (path,) = netsim.run(scenario, periods=1, pm_xml=True).save(tmp_path, report=False).glob("pm/*")
    assert ElementTree.parse(path).find(".//{*}managedElement").get("userLabel") == "<a b='\"'>&é\ufffd"


def test_the_saved_scenario_repeats_the_files_and_overwriting_spares_other_files(cli):
    flags = "--controller", "fixed", "--no-report", "--set", "objective.scoring_snapshots=2"
    cli("run", "three-cell", *flags, "--periods", 2, "--day", 5, "--pm-xml", "--out", "a")
    cli("run", "a/scenario.toml", "--no-report", "--out", "b")
    first, second = ({path.name: path.read_bytes() for path in Path(out, "pm").iterdir()} for out in "ab")
    assert first == second
    assert min(first) == "C20250105.0000+0000-20250106.0000+0000_netsim_-_5.xml"
    Path("a/pm/mine.xml").touch()
    cli("run", "three-cell", *flags, "--periods", 1, "--out", "a", "--overwrite")
    assert [path.name for path in Path("a/pm").iterdir()] == ["mine.xml"]


def test_days_that_cannot_be_dated_are_refused(cli):
    assert "timing.first_period" in cli("run", "--day", 0, code=2)
    assert "year" in cli("run", "--pm-xml", "--day", 9000, "--set", "timing.period_s=31536000", code=2)


@given(
    day=st.integers(2, 4),
    period_s=st.sampled_from([86_400, 50_000]),
    traffic=st.sampled_from([{"active_ues": [2, 5, 3], "shuffled": on} for on in (False, True)])
    | st.fixed_dictionaries({"daily_profile": st.lists(st.integers(1, 3), min_size=1, max_size=7)}),
)
def test_a_single_day_is_that_day_of_a_long_run(day, period_s, traffic):
    scenario = small(traffic=traffic, timing={"period_s": period_s, "lost_share": 0.1, "snapshots": 4})
    long, single = netsim.run(scenario, periods=day), netsim.run(scenario, periods=1, day=day)
    columns = ["rate_bps", "samples", "score"]
    np.testing.assert_array_equal(single.periods[columns], long.periods[columns].tail(1))
