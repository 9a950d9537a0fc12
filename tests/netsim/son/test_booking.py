import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.stats import gmean

import netsim

START, NEXT, THIRD = ({"alpha": 0.8, "p0_dbm": p0_dbm} for p0_dbm in (-80, -78, -76))


def day(number):
    return range(24 * number, 24 * number + 24)


def create(path, **more):
    return netsim.Study.create(path, controller="fixed", recipe={"kpi": "rate", "objective": "cell"}, **more)


def booked(study):
    standing = [each for each in study.status().history if each.withdrawn is None]
    return sorted((each.at[:13], each.setting["p0_dbm"], each.source["samples"]) for each in standing)


@pytest.fixture
def study(tmp_path):
    return create(tmp_path / "s")


def test_late_files_and_several_days_go_to_the_setting_then_in_force(study, export):
    study.deploy(NEXT, "2026-03-03")
    study.deploy(THIRD, "2026-03-05")
    study.step([export(day(3), 130)])
    receipt = study.step(
        [export(day(2), 121), export([*day(0), *day(1)], lambda _, hour: 100 + hour // 24 * 20)]
    ).receipt
    assert [each.value for each in receipt.observations] == pytest.approx([100, 120, 121])
    assert [each[1:] for each in booked(study)] == [(-80, 240), (-78, 240), (-78, 240), (-76, 240)]
    assert study.status().doubts == []


def test_a_period_that_straddles_a_change_is_left_out_and_a_day_counts_from_the_change(study, export):
    study.deploy(START, "2026-03-02")
    study.deploy(NEXT, "2026-03-03T08:30")
    receipts = [study.step([export(day(number), 100 + number)]).receipt for number in range(3)]
    assert "Left out 10 rows whose periods straddle a change of setting." in receipts[1].notes
    assert booked(study) == [("2026-03-02T00", -80, 320), ("2026-03-03T09", -78, 240), ("2026-03-04T09", -78, 150)]
    assert study.status().history[0].value == pytest.approx(gmean([100] * 24 + [101] * 8))
    assert study.status().doubts == []


@pytest.mark.parametrize(
    ("at", "zone", "hour"),
    [("T06:00", "+02:00", 6), ("T06:00Z", "+02:00", 8), ("T06:00+02:00", "", 6), ("T06:00+02:00", "Z", 4)],
)
def test_a_time_without_an_offset_is_on_the_other_one_s_clock(study, export, at, zone, hour):
    study.deploy(NEXT, f"2026-03-02{at}")
    study.step([export(day(0), 100, zone=zone)])
    assert [each[1:] for each in booked(study)] == [(-80, 10 * hour), (-78, 240 - 10 * hour)]


@pytest.mark.parametrize("deploys", [False, True])
def test_overlapping_exports_count_once(study, export, deploys):
    if deploys:
        study.deploy(START, "2026-03-02")
    first = export(day(0), 100)
    study.step([first])
    receipt = study.step([first, export(range(12, 48), lambda _, hour: 100 if hour < 24 else 110)]).receipt
    assert (receipt.repeated, receipt.observation.value) == (False, pytest.approx(110))
    assert "240 of 480 rows are already in observation 1, and count once." in receipt.notes
    again = study.step([export(range(20, 30), lambda cell, hour: 100 + 10 * (hour >= 24) + 50 * (cell == 0))]).receipt
    assert again.repeated
    assert any(note.startswith("10 of them now have another value") for note in again.notes)
    assert study.status().observations == 2


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 46), st.integers(2, 30), st.sets(st.integers(0, 3), min_size=1)), max_size=4))
def test_any_pieces_in_any_order_add_up_to_the_whole(tmp_path_factory, export, pieces):
    def rate(cell, hour):
        return 100 + 7 * cell + hour

    study = create(tmp_path_factory.mktemp("pieces") / "s")
    study.deploy(START, "2026-03-02")
    study.deploy(NEXT, "2026-03-03")
    for first, hours, cells in [*pieces, (0, 48, range(4))]:
        study.observe(files=[export(range(first, min(first + hours, 48)), rate, sorted(cells))])
    days = sorted(study.status().history, key=lambda each: each.at)
    assert [each.source["samples"] for each in days] == [96, 96]
    whole = [gmean([rate(cell, hour) for cell in range(4) for hour in day(number)]) for number in (0, 1)]
    assert [each.value for each in days] == pytest.approx(whole)


def test_a_deployment_recorded_afterwards_moves_or_cuts_what_it_concerns(study, export):
    study.deploy(START, "2026-03-02")
    files = [export(day(number), 100) for number in range(3)]
    study.step(files)
    assert study.deploy(NEXT, "2026-03-03T12:00").notes == [
        "Observation 2 spans the change, and is withdrawn.",
        "Its rows are now in observations 4, 5.",
        "Observation 3 is now booked to alpha=0.8,p0_dbm=-78.",
    ]
    assert study.step(files).receipt.repeated
    assert [sum(each[2] for each in booked(study) if each[1] == p0_dbm) for p0_dbm in (-80, -78)] == [360, 360]
    study.cancel_deployment("2026-03-03T12:00")
    assert {each[1] for each in booked(study)} == {-80}


def test_deploy_takes_the_pending_suggestion_and_is_safe_to_repeat(cli):
    cli("son", "init", "s", "--p0-dbm=-90:-70")
    cli("son", "observe", "s", "--value", 10)
    assert "no suggestion is pending" in cli("son", "deploy", "s", code=2)
    suggested = json.loads(cli("son", "suggest", "s", "--json"))["setting"]
    assert [cli("son", "deploy", "s").split(":")[0] for _ in range(2)] == ["Deployed", "Already deployed"]
    assert "outside the study's range" in cli(
        "son", "deploy", "s", "--setting", "alpha=1,p0_dbm=-100", "--at", "2026-01-05"
    )
    cli("son", "observe", "s", "--value", 11)
    cli("son", "observe", "s", "--value", 30, "--at", "2026-01-06")
    status = json.loads(cli("son", "status", "s", "--json", "--no-report"))
    assert [each["setting"] for each in status["history"]] == [START, suggested, {"alpha": 1, "p0_dbm": -100}]
    assert (status["running"], status["recommendation"]["setting"]) == (suggested, START)  # one reading is no proof
    assert "ISO 8601" in cli("son", "deploy", "s", "--at", "Monday", code=2)


def test_files_without_dates_need_a_word_on_what_ran(study, tmp_path):
    (tmp_path / "bare.csv").write_text("cell,rate\nA,5\nB,7\n")
    study.deploy(NEXT, "2026-03-03")
    with pytest.raises(netsim.InputError, match="books by time"):
        study.step([tmp_path / "bare.csv"])
    assert study.observe(files=[tmp_path / "bare.csv"], at="2026-03-04").observation.setting == NEXT
    assert study.observe(files=[tmp_path / "bare.csv"]).repeated


def test_the_first_step_s_flags_become_the_recipe(cli, export):
    cli("son", "init", "s", "--controller", "fixed")
    assert "no preset knows" in cli("son", "step", "s", export(day(0), 100), code=2)
    cli("son", "step", "s", export(day(0), 100, header="rate (kbit/s)"), "--kpi", "rate", "--cell", "C1")
    printed = cli("son", "step", "s", export(day(1), 0.11, header="rate (Mbit/s)"))
    assert "observation 2, 110 at alpha=0.8,p0_dbm=-80 (24 samples" in printed
    cli("son", "recipe", "s", "--clear", "cells", "--context", "load=rate")
    assert "will propose the recipe" in cli("son", "recipe", "s")
    assert "did you mean" in cli("son", "recipe", "s", "--signal", "sinr=x", code=2)


def test_a_dry_run_stores_nothing(study, export):
    before = study.path.read_bytes()
    assert study.observe(files=[export(day(0), 100)], dry_run=True).observation.value == pytest.approx(100)
    assert study.path.read_bytes() == before


def test_a_day_without_its_constrained_counter_counts_and_says_so(tmp_path, export):
    study = create(tmp_path / "s", constraints=["prb<=80"])
    with pytest.raises(netsim.InputError, match="prb"):
        study.step([export(day(0), 100)])
    assert study.step([export(day(0), "100,70%", header="rate,prb")]).receipt.observation.readings == {"prb": 70}
    for number, (row, header) in enumerate([("101", "rate"), ("102,NIL", "rate,prb")], 1):
        receipt = study.step([export(day(number), row, header=header)]).receipt
        assert (receipt.observation.value, receipt.observation.readings) == (pytest.approx(100 + number), {})
        assert any("counts without it" in note for note in receipt.notes)
