"""Exports whose times are easy to misread, and the right value of each."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import netsim
from netsim import pm
from netsim.cells.names import same_cells
from netsim.pm.rows import read_rows

FILES = Path(__file__).with_name("time_faults")
RATE = "DRB.UEThpUl"


@pytest.fixture
def new(tmp_path):
    """Makes a study, with each P0 deployed at its time."""

    def create(*deployed, kpi=RATE, **more):
        path = tmp_path / f"s{len(list(tmp_path.iterdir()))}"
        study = netsim.Study.create(path, **{"controller": "fixed"} | more, recipe={"kpi": kpi, "objective": "cell"})
        for p0_dbm, at in deployed:
            study.deploy({"alpha": 0.8, "p0_dbm": p0_dbm}, at)
        return study

    return create


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        path = tmp_path / f"t{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


def feed(study, *names, **flags):
    return [study.observe(files=[FILES / name], selection=pm.Selection(**flags)) for name in names][-1]


def standing(study):
    return sorted((each for each in study.status().history if each.withdrawn is None), key=lambda each: each.at)


def booked(study):
    return [(each.at[:13], each.setting["p0_dbm"], each.source["samples"]) for each in standing(study)]


def hours(study):
    return [each.source["covered_s"] / 3600 for each in standing(study)]


def test_doubtful_dates_are_asked_about_once_and_count_once(new):
    study, names = new(kpi="UL User Rate"), ["doubtful_dates_day1.csv", "doubtful_dates_days1and2.csv"]
    with pytest.raises(netsim.InputError, match="--date-order dmy or mdy"):
        feed(study, names[0])
    feed(study, names[0], date_order="dmy")
    last = feed(study, names[1]).observation
    assert (last.value, last.source["samples"], last.at[:10]) == (pytest.approx(5), 3, "2025-06-04")
    assert pm.kpi([FILES / name for name in names], "UL User Rate").samples == 6


@pytest.mark.parametrize(
    "commands", [["march31.csv april01.csv"], ["april01.csv march31.csv"], ["march31.csv", "april01.csv"]]
)
def test_one_file_settles_the_date_order_of_all(new, commands):
    study = new((-80, "2025-03-01"))
    for names in commands:
        study.observe(files=[FILES / name for name in names.split()])
    assert booked(study) == [("2025-03-31T00", -80, 72), ("2025-04-01T00", -80, 72)]
    assert (study.recipe()[0]["date_order"], study.recipe()[0]["period"]) == ("dmy", "60min")


def test_the_studys_own_dates_settle_the_order(new, table):
    study = new()
    for date in ("03/03/2025", "03/04/2025"):
        study.observe(files=[table(f"Date,Cell,{RATE}", f"{date},A,5")])
    assert [each[0] for each in booked(study)] == ["2025-03-03T00", "2025-03-04T00"]


def test_a_time_column_is_found_by_its_values(new):
    last = feed(new(kpi="上行速率 (千比特/秒)"), "unnamed_time_day1.csv", "unnamed_time_days1and2.csv").observation
    assert (last.value, last.source["samples"]) == (pytest.approx(2400), 3)


@pytest.mark.parametrize("flag", ["time_column", "cell_column"])
def test_a_named_column_that_is_absent_is_refused(new, flag):
    with pytest.raises(netsim.InputError, match="no column 'Ngay'"):
        feed(new(kpi="UL_RATE"), "misspelt_time_column_day1.csv", **{flag: "Ngay"})


def test_dates_that_cannot_be_read_are_refused(new, table):
    with pytest.raises(netsim.InputError, match="is not a time"):
        new().observe(files=[table(f"Datum,Cell,{RATE}", "14. März 2025,A,5")])


@pytest.mark.parametrize("named", [[], ["Ngày,Giờ"], ["Giờ", "Ngày"], ["Ngày"], ["Giờ"]])
def test_a_date_and_an_hour_make_one_time(cli, named):
    flags = [f"--time-column={each}" for each in named]
    found = json.loads(
        cli("kpi", FILES / "date_and_hour.csv", "--kpi=UL_RATE", "--until=2025-02-18T12:00", "--json", *flags)
    )
    assert (found["mean"], found["samples"]) == (2, 4)


@pytest.mark.parametrize("column", [None, "DATETIME_ID", "DATE_ID"])
def test_quarters_keep_their_minutes(column):
    chosen = pm.Selection(since="2025-03-31T08:30", time_column=column)
    assert pm.kpi(FILES / "eniq_quarters.csv", "pmUeThpVolUl", 1, chosen).samples == 4


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("Datum,Stunde", "14.03.2025,8", "08:00"),
        ("Fecha,Franja", "14/03/2025,08:00-09:00", "08:00"),
        ("DATE_ID,HOUR_ID,MIN_ID", "2025-03-14,8,15", "08:15"),
        ("DATE_ID,HOUR_ID", "20250314,8", "08:00"),
        ("Year,Month,Day,Hour", "2025,3,14,8", "08:00"),
        ("时刻", "2025年3月14日 08:00", "08:00"),
        ("Exported,Wann", "2025-05-05 10:00,2025-03-14 08:00", "08:00"),
        ("Date,Zeitstempel", "2025-03-14,2025-03-14 08:00", "08:00"),
        ("Von,Bis", "2025-03-14 08:00,2025-03-14 09:00", "08:00"),
        ("结束时间,周期", "2025-03-14 09:00,60", "08:00"),
        ("Date,End Time,Granularity", "2025-03-14,09:00,15", "08:45"),
        ("Ngày", "31/03/25", None),
    ],
)
def test_other_spellings_of_a_time(table, header, row, start):
    frame = read_rows(table(f"{header},Cell,a", f"{row},A,1"), ["a"])
    expected = datetime.fromisoformat(f"2025-03-14T{start}Z" if start else "2025-03-31T00:00Z")
    assert (frame.start_s.tolist(), frame.misdated) == ([expected.timestamp()], "")


@pytest.mark.parametrize("together", [True, False])
def test_a_file_for_each_hour_holds_an_hour(new, table, together):
    study, paths = new((-80, "2025-06-01")), [table(f"Time,Cell,{RATE}", f"2025-06-01T0{h}:00,A,9") for h in range(4)]
    for files in [paths] if together else [[each] for each in paths]:
        study.observe(files=files)
    assert (booked(study), hours(study)) == ([("2025-06-01T00", -80, 4)], [4])


@pytest.mark.parametrize("names", [["end_stamped"], [f"end_stamped/010{hour}.csv" for hour in (1, 2, 3)]])
def test_files_of_one_end_time_each_are_booked(new, names):
    feed(study := new((-80, "2025-06-01")), *names)
    assert (booked(study), hours(study)) == ([("2025-06-01T00", -80, 9)], [3])


@pytest.mark.parametrize("name", ["daily.xlsx", "daily_at_midnight.csv"])
def test_a_day_counts_for_the_setting_that_ran_for_nearly_all_of_it(new, name):
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    study = new((-80, "2025-05-31"), (-76, "2025-06-01T02:00"))
    assert "90% of their day" in " ".join(feed(study, name).notes)
    assert booked(study) == [("2025-06-01T00", -76, 3)]


@pytest.mark.parametrize(("zone", "first"), [(None, 24), ("Europe/Berlin", 23)])
def test_the_day_after_the_clocks_go_forward_counts(new, zone, first):
    feed(study := new((-80, "2025-03-28T00:00+01:00"), timezone=zone), "clocks_forward_30.csv", "clocks_forward_31.csv")
    assert hours(study) == [first, 24]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_day_on_which_the_clocks_go_back_has_25_hours(new, zone):
    study = new((-80, "2025-10-25"), (-76, "2025-10-26"), timezone=zone)
    feed(study, "clocks_back_25.csv", "clocks_back_26.csv")
    assert booked(study) == [("2025-10-25T00", -80, 72), ("2025-10-26T00", -76, 75)]
    with study._open() as opened:
        assert opened.stored.counters(2)["utc_offset_s"][:25].tolist() == [7200] * 3 + [3600] * 22


def test_a_zone_must_exist(new):
    with pytest.raises(netsim.InputError, match="did you mean Europe/Berlin"):
        new(timezone="Europe/Berln")


def test_a_row_weighs_by_its_length(new):
    files = [FILES / "quarters.csv", FILES / "hours_other_cells.csv"]
    assert pm.kpi(files, RATE).fair_mean == pytest.approx(2000)
    assert new().observe(files=files).observation.value == pytest.approx(2000)


@pytest.mark.parametrize(("weight", "mean"), [("ues", 7 / 5), ("volume", 4 / 2)])
def test_a_weight_that_sums_over_time_has_the_length_in_it(new, table, weight, mean):
    path = table("Time,Cell,Granularity,a,ues,volume", "2025-06-01 08:00,A,60,1,1,1", "2025-06-01 08:00,B,15,3,1,1")
    chosen = pm.Selection(weight=weight)
    assert pm.kpi(path, "a", 0, chosen).mean == pytest.approx(mean)
    assert new(kpi="a", fairness=0).observe(files=[path], selection=chosen).observation.value == pytest.approx(mean)


def test_each_cells_time_counts_once():
    result = pm.kpi([FILES / "quarters.csv", FILES / "hours_same_cells.csv"], RATE)
    assert (result.samples, result.mean) == (288, pytest.approx(1000))
    assert "Left out 72 rows" in result.notes[0]


def test_a_short_year_is_asked_about_and_a_far_date_is_doubted(new):
    with pytest.raises(netsim.InputError, match="--date-order dmy or ymd"):
        feed(new(), "short_year.csv")
    assert feed(new(), "short_year.csv", date_order="ymd").observation.at == "2025-03-14T00:00:00"
    assert feed(new(), "march31.csv", "short_year.csv").observation.doubt["kind"] == "date"


def test_an_end_date_is_its_day_and_an_end_time_its_periods_end(new):
    assert feed(new(), "end_date.csv").observation.at == "2025-06-01T00:00:00"
    feed(study := new(), "period_end.csv")
    assert booked(study) == [("2025-06-01T00", -80, 72), ("2025-06-02T00", -80, 72)]
    assert feed(new(), "quarters.csv", stamps="end").observations[0].at == "2025-05-31T23:45:00"


def test_a_cell_is_the_same_without_its_leading_zeros(new):
    study, names = new((-80, "2025-06-01")), ["cells_0101.csv", "cells_101.csv"]
    assert feed(study, *names).repeated
    assert booked(study) == [("2025-06-01T00", -80, 72)]
    assert pm.kpi([FILES / name for name in names], RATE).samples == 72
    assert same_cells(["101", "oak", "7", "07", "1.1"], ["0101", "OAK", "7", "1.01"]) == [
        "0101",
        "OAK",
        "7",
        "07",
        "1.1",
    ]


def test_a_first_export_is_the_starts_history_and_a_later_deployment_cuts_its_day(new, export):
    study = new(kpi="rate")
    study.observe(files=[export(range(60), lambda _, hour: 100 if hour < 57 else 110)])
    study.deploy("alpha=0.8,p0_dbm=-78", "2026-03-04T09:00")
    assert [each[1:] for each in booked(study)] == [(-80, 240), (-80, 240), (-80, 90), (-78, 30)]
    assert [each.value for each in standing(study)] == pytest.approx([100, 100, 100, 110])


def test_an_empty_row_without_a_time_does_not_keep_late_rows_from_their_day(new, table):
    study = new(kpi="a")
    for hour in (8, 9):
        study.observe(files=[table("Time,Cell,Granularity,a", f"2025-06-01 0{hour}:00,A,60,5", ",B,60,")])
    assert booked(study) == [("2025-06-01T08", -80, 2)]


BERLIN = ZoneInfo("Europe/Berlin")
TIMES = [datetime(2025, 10, 24, 22, tzinfo=UTC) + timedelta(hours=hour) for hour in range(73)]  # the clocks go back
RATES = np.random.default_rng(0).integers(950, 1050, (len(TIMES), 3)) * np.repeat([1, 1.1], [49, 24])[:, None]
SPELLINGS = [
    ("Time", lambda time: time.astimezone(BERLIN).isoformat()),
    ("Timestamp", lambda time: f"{time:%Y-%m-%dT%H:%MZ}"),
    ("Beginn", lambda time: f"{time.astimezone(BERLIN):%d.%m.%Y %H:%M}"),
    ("Date,Hour", lambda time: f"{time.astimezone(BERLIN):%Y-%m-%d,%H}"),
    ("End Time", lambda time: (time + timedelta(hours=1)).astimezone(BERLIN).isoformat()),
]
NAMES = [["0101", "Oak", "elm"], ["101", "OAK", "Elm"]]
# On a wall clock, only a file with both can tell the two hours at 02:00 apart.
CUTS = st.sets(st.integers(1, len(TIMES) - 1).filter(lambda hour: hour != 27), max_size=5)


def state(study):
    status = study.status()
    figures = [(each.counted, each.signals["prb_use"]) for each in standing(study)]
    facts = booked(study), hours(study), [each.kind for each in status.doubts], study.suggest().setting
    return facts, [*np.ravel(figures), status.gain or 0]


@pytest.mark.parametrize("deployed", [(), ((-80, "2025-10-25"), (-78, "2025-10-27"))])
@settings(
    max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)
@given(cuts=CUTS, data=st.data())
def test_the_same_rows_give_the_same_study_however_they_come(new, table, deployed, cuts, data):
    def export(span, spelling=SPELLINGS[0], names=NAMES[0]):
        rows = ((spelling[1](TIMES[at]), name, at, cell) for at in span for cell, name in enumerate(names))
        lines = (f"{time},{name},{RATES[at, cell]:.1f},0.{3 + at % 4}" for time, name, at, cell in rows)
        return table(f"{spelling[0]},Cell,{RATE},use", *lines)

    def study_of(commands):
        study = new(*deployed, timezone="Europe/Berlin", controller="safe-bo", library=())
        study.set_recipe({"signals": {"prb_use": "use"}})
        for files in commands:
            study.observe(files=files)
        return state(study)

    bounds = [0, *sorted(cuts), len(TIMES)]
    spans = list(map(range, bounds, bounds[1:]))
    spans = data.draw(st.permutations(spans + data.draw(st.lists(st.sampled_from(spans), max_size=2))))
    paths = [export(span, data.draw(st.sampled_from(SPELLINGS)), data.draw(st.sampled_from(NAMES))) for span in spans]
    facts, figures = study_of([paths] if data.draw(st.booleans()) else [[each] for each in paths])
    whole_facts, whole_figures = study_of([[export(range(len(TIMES)))]])
    assert facts == whole_facts
    assert figures == pytest.approx(whole_figures, rel=1e-4, abs=1e-5)
