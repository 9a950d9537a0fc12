"""Ordinary slips, none of which may pass without a word."""

import pytest

import netsim
from netsim.cli.son.shared import print_command

START, NEXT, THIRD = ({"alpha": 0.8, "p0_dbm": p0_dbm} for p0_dbm in (-80, -78, -76))
BINNED = "DRB.UEThpUl," + ",".join(f"DRB.UEThpUlDist.Bin{number}" for number in (1, 2, 3))


def day(number):
    return range(24 * number, 24 * number + 24)


def create(path, **more):
    return netsim.Study.create(path, **{"controller": "fixed", "recipe": {"kpi": "rate", "objective": "cell"}} | more)


def notes(step):
    return " ".join(step.receipt.notes)


def settings(study):
    return [each.setting for each in study.status().history]


@pytest.fixture
def study(tmp_path, export):
    study = create(tmp_path / "s")
    study.step([export(day(0), 5000)])
    return study


@pytest.mark.parametrize(
    "rate", [lambda cell, _: 5e6 if cell == 3 else 5e3, lambda _, hour: 5e6 if hour == 30 else 5e3]
)
def test_one_cell_or_hour_in_another_unit_is_no_gain(study, export, rate):
    study.deploy(NEXT, "2026-03-03")
    study.step([export(day(1)[:20], rate)])
    study.step([export(day(1)[20:], rate)])
    assert [each.kind for each in study.status().doubts] == ["kpi"]
    assert study.status().gain == 0


def test_a_cell_that_stays_in_another_unit_is_allowed_for_and_hides_no_dip(study, export):
    for number, level in enumerate([5000, 5000, 5000, 3400], 1):
        study.step([export(day(number), lambda cell, _, level=level: level * (1000 if cell == 3 else 1))])
    assert [each.counted for each in study.status().history] == pytest.approx([5000] * 4 + [3400])
    assert not study.status().doubts


def test_a_cell_that_a_new_setting_starves_counts_against_it(study, export):
    receipt = study.observe(files=[export(day(1), lambda cell, _: 5 if cell == 3 else 5000)], setting=THIRD)
    assert not receipt.doubts
    assert receipt.observation.counted == pytest.approx(5000 / 1000**0.1)


def test_a_confirmed_scale_outlasts_the_rest_of_its_day(study, export):
    study.deploy(NEXT, "2026-03-03")
    study.step([export(day(1)[:20], 5)])
    study.confirm(2, 1000)
    receipt = study.step([export(day(1)[20:], 5)]).receipt
    assert (receipt.doubts, receipt.observation.counted) == ([], pytest.approx(5000))


def test_edges_that_cannot_be_right_are_told(tmp_path, export):
    study = create(tmp_path / "s", recipe={"edges": [4, 6]})
    steps = (study.step([export(day(number), "5000,10,30,10", header=BINNED)]) for number in range(4))
    first = next(steps)
    assert "Are its edges in the KPI's unit?" in notes(first)
    assert "--edges" not in " ".join(first.receipt.recipe)
    study.set_recipe({"edges": [4000, 6000]})
    next(steps), next(steps)
    assert [each.kind for each in study.status().doubts] == ["edges", "edges"]
    study.set_recipe({"edges": [4000]})
    assert "needs 2 edges, and the recipe has 1" in notes(next(steps))


def test_cancelling_the_only_deployment_moves_its_days_back(study, export):
    study.deploy(NEXT, "2026-03-03")
    study.step([export(day(1), 5100)])
    assert "Observation 2 is now booked" in study.cancel_deployment("2026-03-03").notes[0]
    assert settings(study) == [START, START]


def test_a_late_deployment_moves_dated_values_unless_their_setting_was_stated(study):
    study.deploy(START, "2026-03-02")
    study.observe(5100, at="2026-03-04")
    study.observe(5100, at="2026-03-05", setting=THIRD)
    study.deploy(NEXT, "2026-03-03")
    assert settings(study) == [START, NEXT, THIRD]


def test_withdrawing_an_old_day_does_not_take_todays_value_to_its_setting(study):
    study.deploy(NEXT, "2026-03-03")
    study.withdraw(1)
    assert study.observe(5100).observation.setting == NEXT
    study.deploy(THIRD, "2026-03-04")
    study.withdraw(2)
    corrected = study.observe(5200)
    assert corrected.observation.setting == NEXT
    assert "takes the place of observation 2" in corrected.notes[0]


def test_daily_rows_stay_days_and_a_straddling_one_names_its_remedy(tmp_path):
    study, path = create(tmp_path / "s"), tmp_path / "days.csv"
    study.deploy(START, "2026-03-03T09:00")
    study.deploy(NEXT, "2026-03-04T03:00")
    path.write_text("date,cell,rate\n2026-03-02,A,5\n2026-03-03,A,6\n")
    assert [each.value for each in study.step([path]).receipt.observations] == pytest.approx([5, 6])
    path.write_text("date,cell,rate\n2026-03-04,A,5\n")
    with pytest.raises(netsim.InputError, match="Keep the setting until a whole day has been read"):
        study.observe(files=[path])
    receipt = study.step([path]).receipt
    assert (receipt.observation, receipt.observations) == (None, [])
    assert "Keep the setting until a whole day has been read" in receipt.notes[-1]


def test_a_late_export_without_deployments_is_remarked(study, export):
    assert "older" not in notes(study.step([export(day(2), 5000)]))
    assert "older than observation 2" in notes(study.step([export(day(1), 5000)]))


def test_a_broken_constraint_is_told_until_it_holds_again(tmp_path, export):
    study = create(tmp_path / "s", constraints=["use<=80"])
    told = "Observation 1 breaks the constraint use<=80: it read 90."
    assert told in notes(study.step([export(day(0), "5000,90%", header="rate,use")]))
    assert study.status().warnings == [told]
    study.step([export(day(1), "5000,70%", header="rate,use")])
    assert study.status().warnings == []


def test_the_first_steps_context_is_read_on_later_days(tmp_path, export):
    study = create(tmp_path / "s")
    study.step([export(day(0), "5000,3", header="rate,ues")], context={"load": "ues"})
    assert study.step([export(day(1), "4000,6", header="rate,ues")]).receipt.observation.context == {"load": 6}


@pytest.mark.parametrize("readings", [[(5000, START), (3500, NEXT)], [(5000, START), (5100, NEXT), (0, NEXT)]])
def test_the_page_never_offers_a_dip_to_fall_back_to(tmp_path, readings):
    study = netsim.Study.create(tmp_path / "s")
    for value, setting in readings:
        study.observe(value, setting=setting)
    assert "Fall back to</dt><dd>α = 0.8, P0 = \N{MINUS SIGN}80 dBm" in study.page()


def test_a_long_command_fits_and_can_be_pasted(capsys):
    command = f"netsim son confirm /{'folder/' * 20}city.study 3 --scale 1000"
    print_command(command)
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 80
    assert shown.replace("\\\n", "") == command + "\n"
