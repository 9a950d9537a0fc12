"""Twins as advisers. Made-up twins with known opinions stand in for fitted ones, except in the last test."""

from datetime import datetime, timedelta
from itertools import count, pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.twin import fit

CELLS = 12
NAMES = [f"S{cell // 3}{'ABC'[cell % 3]}" for cell in range(CELLS)]
OWN_DB = np.array([4, 0, 0, -4] + [0] * 8)
TODAY = pd.DataFrame({"cell": NAMES, "alpha": 0.8, "p0_dbm": -86 + OWN_DB})
WANTED_DB = np.array([0] * 8 + [4, 4, -4, -4])


def cell_logs(alpha, p0_dbm, best_db=12):
    """Each cell does best so many dB above the start, plus an offset of its own."""
    power_db = p0_dbm + 86 + 107.5 * (alpha - 0.8)
    return -(((power_db - best_db - WANTED_DB) / 15) ** 2) - (alpha - 0.8) ** 2


def made_up(best_db, trusted=True):
    def predict(alpha, p0_dbm):
        logs = cell_logs(alpha, p0_dbm, best_db)
        return SimpleNamespace(log_mean=logs.mean(axis=1), log_p5=logs.mean(axis=1), cell_logs=logs)

    members, offsets_db = [SimpleNamespace(predict=predict)], lambda *_: WANTED_DB.astype(float)
    return SimpleNamespace(members=members, weights=np.ones(1), trusted=trusted, verdict="Said.", offsets_db=offsets_db)


@pytest.fixture
def tune(tmp_path, monkeypatch):
    sites_m, numbers = np.repeat([0, 500, 1000, 1500], 3), count()
    pd.DataFrame({"cell": NAMES, "x": sites_m, "y": 0, "azimuth": [0, 120, 240] * 4}).to_csv(tmp_path / "plan.csv")

    def export(table, days, rng):
        rows = []
        for day in days:
            logs = cell_logs(table["alpha"], table["p0_dbm"]) + rng.normal(0, 0.02, CELLS)
            date = (datetime(2026, 3, 2) + timedelta(days=day)).date()
            rows.append(pd.DataFrame({"date": date, "cell": NAMES, "rate": 5000 * np.exp(logs)}))
        pd.concat(rows).to_csv(path := tmp_path / f"{next(numbers)}.csv", index=False)
        return [path]

    def run(twins, changes, **given):
        monkeypatch.setattr(fit, "fit_twins", lambda *_, **__: twins)
        given = {"plan": tmp_path / "plan.csv", "recipe": {"kpi": "rate", "quantity": "ue"}} | given
        study = netsim.Study.create(tmp_path / f"s{next(numbers)}", settings=TODAY, **given)
        rng, suggestions = np.random.default_rng(0), []
        files = export(TODAY, range(7), rng)
        for day in range(7, 7 + changes):
            suggestions.append(study.step(files).suggestion)
            study.deploy(suggestions[-1].setting, datetime(2026, 3, 2) + timedelta(days=day))
            files = export(suggestions[-1].cells, [day], rng)
        study.step(files)
        return study, suggestions

    return run


def true_gain(table):
    return np.exp((cell_logs(table["alpha"], table["p0_dbm"]) - cell_logs(0.8, TODAY["p0_dbm"])).mean())


def steps_db(suggestions):
    tables = [TODAY, *(each.cells for each in suggestions)]
    moves = (
        (after[["alpha", "p0_dbm"]] - before[["alpha", "p0_dbm"]]).to_numpy() for before, after in pairwise(tables)
    )
    return [np.abs(move @ [[85, 130], [1, 1]]).max() for move in moves]


def test_twins_that_are_right_earn_longer_steps_and_beat_any_common_setting(tune):
    study, suggestions = tune(made_up(12), 7)
    assert steps_db(suggestions)[0] <= 4 < max(steps_db(suggestions)) <= 8
    assert true_gain(study.status().recommendation.cells) > true_gain(TODAY.assign(p0_dbm=-74))
    assert "The twins expect" in suggestions[0].reason.text
    assert "was measured" in suggestions[1].reason.text
    assert "of the twins' offsets" in study.page().replace("&#39;", "'")


def test_a_limit_that_the_user_set_holds_whatever_the_twins_earn(tune):
    assert max(steps_db(tune(made_up(12), 3, max_step_db=4)[1])) <= 4


def test_the_readings_overrule_twins_that_point_the_wrong_way(tune):
    study, suggestions = tune(made_up(-8), 8)
    gains = [true_gain(each.cells) for each in suggestions]
    assert sum(gain < 0.9 for gain in gains) <= 1
    assert true_gain(study.status().recommendation.cells) > 1.3


def test_twins_that_fit_poorly_change_nothing(tune):
    (study, with_plan), (_, without) = tune(made_up(-8, trusted=False), 2), tune(None, 2, plan=None)
    assert [(each.setting, each.reason) for each in with_plan] == [(each.setting, each.reason) for each in without]
    assert study.status().notes[-1] == "Said. The study goes on without the twins."


@pytest.mark.slow
def test_fitted_twins_advise_a_study_of_a_simulated_town(tmp_path):
    town = netsim.SimulatedOss(netsim.load_scenario("town", seed=101), tmp_path)
    study, before = netsim.Study.create(tmp_path / "s", settings=town.read(), plan=town.plan), town.truth()[0]
    for hours in (7 * 24, 24, 24):
        for _ in range(hours):
            town.run_hour()
        suggestion = study.step(town.collect()).suggestion
        town.write(suggestion.cells)
        study.deploy(at=town.now)
        assert "The twins expect" in suggestion.reason.text or hours == 24
    assert "twins" in study.status().notes[-1]
    assert town.truth()[0] > 1.1 * before
