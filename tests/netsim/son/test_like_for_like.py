"""A made-up network whose rates follow a known law of load, so that every true change is known."""

import json
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import count, pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import netsim

START, NEXT, THIRD = ({"alpha": 0.8, "p0_dbm": p0_dbm} for p0_dbm in (-80, -78, -76))
MONDAY, CELLS = datetime(2026, 3, 2), 12
NAMES = [f"S{cell // 3}{'ABC'[cell % 3]}" for cell in range(CELLS)]
WEEK = range(7 * 24)
EDGES = np.geomspace(30, 1e5, 25)


def days(first, last=None):
    return range(24 * first, 24 * (first + 1 if last is None else last))


@pytest.fixture
def counters(tmp_path):
    """Rates fall with the square root of the volume, which is low by night and at the weekend."""
    numbers = count()

    def write(hours, gains=1.0, spread=0.8, load=1.0, columns=None):
        rng, rows = np.random.default_rng(hours[0]), []
        for hour in hours:
            volume = load * (1.1 - np.cos(np.pi * (hour - 3) / 12)) * (0.5 if hour // 24 % 7 > 4 else 1)
            volume = volume * rng.lognormal(0, 0.2, CELLS)
            rate = gains * np.linspace(1000, 4000, CELLS) / np.sqrt(volume) * rng.lognormal(0, 0.1, CELLS)
            below = norm.cdf(np.log(EDGES / np.nan_to_num(rate, nan=1)[:, None]) / spread)
            counts = np.diff(below, prepend=0, append=1) * 3000 * volume[:, None]
            table = {"Time": (MONDAY + timedelta(hours=hour)).isoformat(), "Cell": NAMES, "DRB.UEThpUl": rate}
            table |= {"VS.ThpVolUl": volume, "DRB.UEThpUlDist": [",".join(f"{x:.0f}" for x in row) for row in counts]}
            rows.append(pd.DataFrame(table).dropna())
        path = tmp_path / f"pm{next(numbers)}.csv"
        pd.concat(rows).to_csv(path, index=False, columns=columns)
        return [path]

    return write


@pytest.fixture
def begin(tmp_path, counters):
    def create(history=WEEK, columns=None, **given):
        given = {"controller": "fixed", "edges": None if columns else {"DRB.UEThpUlDist": EDGES}} | given
        study = netsim.Study.create(tmp_path / "s", **given)
        study.observe(files=counters(history, columns=columns))
        return study

    return create


def deploy(study, setting, day):
    study.deploy(setting, MONDAY + timedelta(days=day))


def only(cells, gain, others=1.0):
    return np.where(np.isin(NAMES, cells), gain, others)


def change(study):
    return np.expm1(np.log1p(study.status().cells["change"]).mean())


@pytest.mark.parametrize(
    ("hours", "load", "gain"), [(days(13), 1, 0.8), (days(7)[:6], 1, 0.5), (days(7), 0.75, 1), (days(7)[9:], 1, 1.3)]
)
def test_a_sunday_a_night_or_a_quiet_day_shows_the_settings_true_change(begin, counters, hours, load, gain):
    study = begin()
    deploy(study, NEXT, hours[0] // 24)
    study.step(counters(hours, gain, load=load))
    assert change(study) == pytest.approx(gain - 1, abs=0.04)
    assert study.status().cells.eval(f"low <= {gain - 1} <= high").mean() > 0.8
    assert study.status().recommendation.setting == START


def test_six_night_hours_of_half_the_rate_bring_a_fall_back(begin, counters):
    study = begin(controller="safe-bo")
    deploy(study, NEXT, 7)
    suggestion = study.step(counters(days(7)[:6], 0.5)).suggestion
    assert (suggestion.setting, suggestion.reason.move) == (START, "fall back")


def test_a_second_day_confirms_a_gain(begin, counters):
    study = begin(controller="safe-bo")
    deploy(study, NEXT, 7)
    study.step(counters(days(7), 1.2))
    assert (study.status().recommendation.setting, study.status().gain) == (START, 0)
    study.step(counters(days(8), 1.2))
    status = study.status()
    assert (status.recommendation.setting, status.gain) == (NEXT, pytest.approx(0.2, abs=0.04))
    assert 0 < status.gain_low < 0.2 < status.gain_high
    assert json.loads(json.dumps(asdict(status)))["gain"] == status.gain


@pytest.mark.parametrize(("gain", "recommended"), [(1.08, NEXT), (1.0, START)])
def test_steady_repeats_confirm_a_small_gain_over_a_single_day_of_history(begin, counters, gain, recommended):
    study = begin(days(0), controller="safe-bo")
    deploy(study, NEXT, 1)
    study.step(counters(days(1, 12), gain))
    assert study.status().recommendation.setting == recommended


def test_little_history_and_no_volume_widen_the_intervals_and_say_so(begin, counters):
    columns = ["Time", "Cell", "DRB.UEThpUl"]
    study = begin(days(4), columns)
    deploy(study, NEXT, 7)
    study.step(counters(days(7), columns=columns))
    status = study.status()
    assert change(study) == pytest.approx(0, abs=0.04)
    assert (status.cells.eval("high - low") > 0.5).all()
    assert "a week of counters" in status.notes[0]
    assert "uplink's volume" in status.notes[0]


@pytest.mark.parametrize(("gain", "words"), [(0.25, "lost too much of their rate"), (np.nan, "went silent")])
@pytest.mark.parametrize("controller", ["safe-bo", "random"])
def test_a_harmed_cell_is_named_even_if_frozen_and_stops_that_direction(begin, counters, controller, gain, words):
    study = begin(controller=controller, frozen=["S2*"], p5_share=0)
    deploy(study, NEXT, 7)
    suggestion = study.step(counters(days(7), only(["S2B"], gain, 1.4))).suggestion
    assert (suggestion.setting, suggestion.reason.move) == (START, "fall back")
    assert words in suggestion.reason.text
    assert "S2B" in suggestion.reason.text
    assert study.status().cells.iloc[0][["cell", "role"]].tolist() == ["S2B", "frozen"]
    deploy(study, START, 8)
    later = study.step(counters(days(8))).suggestion.setting
    assert later["alpha"] != 0.8 or later["p0_dbm"] <= -80


def test_a_cell_that_is_out_under_the_start_too_bars_nothing(begin, counters):
    study = begin()
    for day, setting in ((7, NEXT), (8, START)):
        deploy(study, setting, day)
        study.step(counters(days(day), only(["S1A"], 0.001)))
    status = study.status()
    assert status.warnings == ["These cells are silent or far under their usual rate, whatever the setting: S1A."]
    assert all(doubt.kind == "value" for doubt in status.doubts)


def test_an_outage_of_all_cells_is_no_change_of_unit(begin, counters):
    study = begin()
    for day, gain in ((7, 1 / 8), (8, 1 / 1000)):
        assert [each.kind for each in study.step(counters(days(day), gain)).receipt.doubts] == ["value"]


@pytest.mark.parametrize(("given", "harmed"), [({}, False), ({"cell_shares": {"S0*": 0.95}}, True)])
def test_chosen_cells_can_have_a_stricter_share(begin, counters, given, harmed):
    study = begin(**given)
    deploy(study, NEXT, 7)
    warnings = study.step(counters(days(7), only(["S0C"], 0.65, 1.1))).suggestion.warnings
    assert any("S0C" in each for each in warnings) == harmed


def test_the_slowest_users_are_protected_while_the_mean_rises(begin, counters):
    study = begin()
    deploy(study, NEXT, 7)
    reason = study.step(counters(days(7), 1.1, spread=1.3)).suggestion.reason
    assert reason.move == "fall back"
    assert "5th percentile" in reason.text


@pytest.mark.parametrize(("gain", "move"), [(1, "exploit"), (0.75, "fall back")])
def test_a_relative_bound_is_judged_against_the_same_kind_of_day(begin, counters, gain, move):
    study = begin(constraints=["p5(DRB.UEThpUl)>=95%"], p5_share=0)
    deploy(study, NEXT, 12)
    assert study.step(counters(days(12), gain)).suggestion.reason.move == move
    assert "not of the users' rates" in study.status().notes[-1]


def test_a_pilot_counts_its_neighbours_and_is_judged_against_the_cells_beyond(begin, counters):
    study = begin(controller="safe-bo", pilot=["S0A"], neighbours=["S0*", "S1*"])
    assert study.suggest().cells.query("p0_dbm != -80 or alpha != 0.8")["cell"].tolist() == ["S0A"]
    deploy(study, NEXT, 7)
    everywhere = 1.15  # a good spell that has nothing to do with the setting
    study.step(counters(days(7, 10), everywhere * only(["S0A"], 1.22, only(NAMES[1:6], 0.94))))
    status = study.status()
    assert status.cells.groupby("role")["change"].mean().to_dict() == pytest.approx(
        {"tuned": 0.22, "neighbour": -0.06, "control": 0}, abs=0.03
    )
    assert (status.recommendation.setting, status.gain) == (START, 0)


def test_a_plan_tells_a_pilots_neighbours(begin, counters, tmp_path):
    sites_m = np.repeat([0, 400, 800, 9000], 3)
    plan = pd.DataFrame({"cell": NAMES, "x": sites_m, "y": 0, "azimuth": [0, 120, 240] * 4})
    pd.concat([plan, plan[:3].assign(cell=["X1", "X2", "X3"], x=-400)]).to_csv(tmp_path / "plan.csv", index=False)
    study = begin(pilot=["S0*"], plan=tmp_path / "plan.csv")
    deploy(study, NEXT, 7)
    study.step(counters(days(7)))
    assert sorted(study.status().cells.query("role == 'control'")["cell"]) == NAMES[9:]


@pytest.mark.parametrize(
    "given", [{"frozen": ["S2"]}, {"settings": {"cell": ["X", "Y"], "alpha": [0.8] * 2, "p0_dbm": [-80] * 2}}]
)
def test_names_that_the_counters_lack_stall_the_study(begin, given):
    study = begin(controller="safe-bo", **given)
    assert (study.suggest().setting, study.status().stalled) == (START, True)


TABLE = pd.DataFrame({"cell": list("ABCDE"), "alpha": [0.8, 0.8, 0.8, 1, 0.7], "p0_dbm": [-84, -80, -76, -100, -71]})


@pytest.mark.parametrize("most_db", [2, 4, 8])
def test_cells_keep_their_offsets_in_steps_of_bounded_power(tmp_path, most_db):
    study = netsim.Study.create(tmp_path / "s", settings=TABLE, frozen=["e"], controller="random", max_step_db=most_db)
    tables = []
    for _ in range(12):
        tables.append(study.suggest().cells.set_index("cell"))
        study.observe(100)
    assert tables[0].to_numpy().tolist() == TABLE[["alpha", "p0_dbm"]].to_numpy().tolist()
    steps_db = [np.abs((after - before).to_numpy() @ [[85, 130], [1, 1]]).max() for before, after in pairwise(tables)]
    assert most_db / 2 < max(steps_db) <= most_db + 1e-9
    for table in tables:
        assert (table["p0_dbm"][:3].diff().tolist()[1:], table.loc["E"].tolist()) == ([4, 4], [0.7, -71])


def test_the_commands_take_and_write_a_table_of_settings(cli, tmp_path):
    TABLE[:4].to_csv("today.csv", index=False, sep=";", decimal=",")
    cli("son", "init", "s", "--settings", "today.csv", "--frozen", "D", "--cell-share", "A=90%", "--p5-share", "0.7")
    cli("son", "observe", "s", "--value", 100)
    cli("son", "observe", "s", "--value", 50, "--setting", "alpha=0.8,p0_dbm=-78")
    assert "Fall back" in cli("son", "suggest", "s", "--out", "next.csv")
    assert pd.read_csv("next.csv").to_numpy().tolist() == TABLE[:4].to_numpy().tolist()
    assert json.loads(cli("son", "suggest", "s", "--json"))["cells"] == TABLE[:4].to_dict("records")
    assert "exists already" in cli("son", "suggest", "s", "--out", "today.csv", code=2)
    assert "nothing was recorded" in cli("son", "step", "s", "day.csv", "--out", "today.csv", code=2)
    page = netsim.Study("s").page()
    assert ("the median cell" in page, "p0-Nominal" in page) == (True, False)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"settings": TABLE}, "'E' has p0_dbm = -71"),
        ({"settings": TABLE[:4], "frozen": ["F*"]}, "no cell is called"),
        ({"settings": TABLE[:4], "frozen": "*"}, "nothing to tune"),
        ({"settings": pd.concat([TABLE[:1]] * 2)}, "2 rows for the cell 'A'"),
        ({"settings": TABLE[["cell", "alpha"]]}, "one column p0_dbm"),
        ({"settings": TABLE.assign(p0_dbm=np.nan)}, "no p0_dbm for the cell 'A'"),
        ({"settings": TABLE[:3], "start": "alpha=1,p0_dbm=-90"}, "no other start"),
        ({"max_step_db": 1}, "at least 2"),
        ({"cell_share": 50}, "cell_share"),
        ({"constraints": ["RRU.PrbTotUl<=80%"]}, "leave the % out"),
    ],
)
def test_a_bad_set_up_is_refused(tmp_path, given, cause):
    with pytest.raises(netsim.InputError, match=cause):
        netsim.Study.create(tmp_path / "s", **given)
    assert not list(tmp_path.iterdir())
