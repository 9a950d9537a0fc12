import shlex

import pytest

import netsim

START, NEXT, THIRD = ({"alpha": 0.8, "p0_dbm": p0_dbm} for p0_dbm in (-80, -78, -76))


def day(number):
    return range(24 * number, 24 * number + 24)


def kinds(study):
    return [(each.number, each.kind) for each in study.status().doubts]


def verdict(study):
    status = study.status()
    return status.recommendation, status.gain


@pytest.fixture
def study(tmp_path):
    """It has found a gain of a tenth, by values."""
    study = netsim.Study.create(tmp_path / "s")
    for value, setting in ((5000, START), (5500, NEXT), (5520, NEXT)):
        study.observe(value, setting=setting)
    return study


@pytest.fixture
def by_files(tmp_path, export):
    study = netsim.Study.create(tmp_path / "f", recipe={"kpi": "rate", "objective": "cell"})
    study.deploy(START, "2026-03-02")
    study.step([export(day(0), usual)])
    return study


def usual(cell, _):
    return 100 * (1 + cell)


def without(dead):
    return lambda cell, _: "NIL" if cell in dead else usual(cell, _)


@pytest.mark.parametrize(
    ("value", "kind"),
    [(5.5, "unit"), (5.5e6, "unit"), (690, "value"), (2000, "value"), (17_000, "value"), (0, "value")],
)
def test_a_doubted_reading_moves_neither_the_recommendation_nor_the_gain(study, value, kind):
    before = verdict(study)
    assert [each.kind for each in study.observe(value, setting=NEXT).doubts] == [kind]
    assert verdict(study) == before
    assert study.status().history[-1].value == value


def test_the_command_that_a_doubt_names_settles_it(study, cli):
    study.observe(5.51, setting=NEXT)
    assert study.suggest().reason.move != "fall back"
    assert max(map(len, cli("son", "status", "s", "--no-report").splitlines())) <= 80
    cli(*shlex.split(study.status().doubts[0].command)[1:])
    later = [study.observe(value, setting=NEXT).observation for value in (5.49, 5505)]
    assert [each.counted for each in later] == pytest.approx([5490, 5505])
    assert kinds(study) == []


def test_an_unattended_study_follows_a_lasting_change_of_unit(study):
    study.observe(5.8, setting=THIRD)
    assert (study.suggest().setting, study.suggest().reason.move) == (NEXT, "fall back")
    study.observe(5.5)
    assert kinds(study) == []
    assert [each.counted for each in study.status().history[3:]] == pytest.approx([5800, 5500])
    study.observe(5.8, setting=THIRD)
    assert study.status().recommendation.setting == THIRD


def test_a_doubt_never_delays_a_fall_back_and_the_dip_is_not_tried_again(study):
    study.observe(400, setting=THIRD)
    assert kinds(study) == [(4, "value")]
    assert (study.suggest().setting, study.suggest().reason.move) == (NEXT, "fall back")
    for _ in range(3):
        study.observe(5500 if study.suggest().setting == NEXT else 5000)
        assert study.suggest().setting != THIRD


@pytest.mark.parametrize("value", [0, 690, 2000])
def test_a_doubted_collapse_of_a_known_setting_brings_a_fall_back(study, value):
    assert study.observe(value, setting=NEXT).doubts
    assert (study.suggest().setting, study.suggest().reason.move) == (START, "fall back")


def test_a_second_reading_bears_out_a_surprise(study):
    study.observe(20_000, setting=THIRD)
    assert kinds(study) == [(4, "value")]
    assert "bears out observation 4" in study.observe(21_000, setting=THIRD).notes[0]
    assert study.status().recommendation.setting == THIRD


def test_ordinary_days_and_busy_ones_raise_no_doubt(tmp_path):
    study = netsim.Study.create(tmp_path / "s", controller="fixed")
    for value in (100, 112, 89, 104, 118, 95, 85, 107, 121, 93):
        study.observe(value, context={"load": 4})
    study.observe(35, context={"load": 12})
    assert kinds(study) == []


def test_missing_hours_count_for_less_until_they_come(by_files, export):
    by_files.deploy(NEXT, "2026-03-03")
    widths = []
    for hours in (day(1)[:9], day(1)):
        by_files.step([export(hours, usual)])
        widths.append(by_files.status().cells.eval("high - low").mean())
    assert (kinds(by_files), by_files.status().observations) == ([], 2)
    assert widths[0] > widths[1]


def test_another_kpi_is_doubted(by_files, export):
    by_files.observe(files=[export(day(1), usual, header="down")], kpi="down")
    assert kinds(by_files) == [(2, "kpi")]


@pytest.mark.parametrize("rows", ["NIL", "absent"])
def test_a_setting_that_kills_the_slow_cells_is_left_and_never_recommended(by_files, export, rows):
    for number in (1, 3):
        by_files.deploy(NEXT, f"2026-03-0{2 + number}")
        killed = export(day(number), without({0, 1, 2}), range(3 * (rows == "absent"), 10))
        step = by_files.step([killed])
        assert step.receipt.observation.value > 1.4 * by_files.status().history[0].value
        assert (step.suggestion.setting, step.suggestion.reason.move) == (START, "fall back")
        assert kinds(by_files) == [(2, "cells")] * (number == 1)
        by_files.deploy(at=f"2026-03-0{3 + number}")
        by_files.step([export(day(number + 1), usual)])
        assert by_files.status().recommendation.setting == START
    assert by_files.suggest().setting != NEXT


def test_one_missing_cell_never_makes_a_new_setting_look_better(by_files, export):
    by_files.deploy(NEXT, "2026-03-03")
    by_files.step([export([*day(1), *day(2)], without({0}))])
    start, *trials = by_files.status().history
    assert [each.counted / start.counted for each in trials] == pytest.approx([0.5**0.1] * 2)


def test_cells_that_stay_away_at_a_known_setting_are_an_outage(by_files, export):
    by_files.step([export(day(1), without({0, 1, 2, 3}))])
    assert kinds(by_files) == [(2, "cells")]
    for number in (2, 3, 4, 5, 6):
        by_files.step([export(day(number), without({0, 1, 2, 3}))])
    history = by_files.status().history
    assert kinds(by_files) == []
    assert [each.counted for each in history] == pytest.approx([history[0].value] * 7)


def test_a_day_of_nothing_but_gaps_brings_a_fall_back(by_files, export):
    by_files.deploy(NEXT, "2026-03-03")
    assert by_files.step([export(day(1), "NIL")]).suggestion.setting == START
    assert kinds(by_files) == [(2, "cells")]


def test_trials_that_all_bear_one_date_go_on_as_they_did_in_format_1(tmp_path, export):
    study = netsim.Study.create(tmp_path / "s", controller="fixed")
    for trial, expected in enumerate([[], [(2, "clock")], [], []]):
        study.observe(files=[export(day(0), 100 + 5 * trial)], kpi="rate")
        assert kinds(study) == expected
    assert study.status().observations == 4
