import pickle

import numpy as np
import pandas as pd
import pytest
import simpy

import netsim
from netsim import InputError
from netsim.engine.timeline import Timeline
from netsim.radio.outage import reattached
from netsim.truth.values import Truth
from netsim.uplink import build_uplink

DAY_S = 86_400
SMALL = {"network.ues": 420, "objective.scoring_snapshots": 16, "control.controller": "fixed", "control.periods": 3}
SMALL |= {"control.start": "alpha=0.8,p0_dbm=-80", "control.prior": "constant"}
SLOTS = {"network.rings": 0, "network.ues": 60, "uplink.model": "slots", "uplink.prbs": 20, "timing.slots": 400}
SLOTS |= {"timing.snapshots": 4, "objective.scoring_snapshots": 1}
FILES = SLOTS | {"traffic.model": "ftp1", "traffic.file_bytes": 2000, "traffic.files_per_s": 100}
MODELS = pytest.mark.parametrize("keys", [{}, SLOTS, FILES], ids=["snapshots", "slots", "files"])


def scenario(*events, keys=None):
    return netsim.load_scenario("paper", SMALL | (keys or {}) | {"events": list(events)})


def second_day(**change):
    return {"at_s": DAY_S, "duration_s": DAY_S, "cells": "1"} | change


@pytest.mark.parametrize("links", [0, 9])
def test_orphans_attach_to_their_strongest_remaining_beam(links):
    network = netsim.build_network(scenario(keys={"network.links": links}))
    on = ~np.isin(np.arange(21), [2, 7])
    changed, gain_db = reattached(network, on), np.where(on[:, None], network.gain_db(), -np.inf)
    assert (changed.serving_cell == gain_db.max(axis=2).argmax(axis=1)).all()
    assert changed.coupling_loss_db == pytest.approx(-gain_db.max(axis=(1, 2)), abs=1e-3)
    assert (changed.serving_cell != network.serving_cell).sum() == network.ues_per_cell[~on].sum() > 0


@MODELS
def test_a_dead_cell_is_silent_and_its_ues_come_back_with_it(keys):
    result = netsim.run(scenario(second_day(on=False), keys=keys), samples=True, score=False)
    assert set(result.counters.query("cell == 1")["period"]) == {1, 3}
    assert set(result.counters.query("cell == 0")["period"]) == {1, 2, 3}
    home = netsim.build_network(result.scenario).serving_cell[result.samples["ue"]]
    moved = result.samples[home != result.samples["cell"]]
    assert set(moved["period"]) == {2}
    assert set(home[moved.index]) == {1}


@MODELS
def test_a_crowd_multiplies_a_cells_samples(keys):
    counters = netsim.run(scenario(second_day(factor=3), keys=keys), score=False).counters
    samples = counters.pivot_table("samples", "period", "cell", "sum")
    assert samples.loc[2, 1] / samples.loc[[1, 3], 1].mean() == pytest.approx(3, rel=0.3 if keys is FILES else 0)
    assert samples.loc[2, 0] / samples.loc[[1, 3], 0].mean() == pytest.approx(1, rel=0.4 if keys is FILES else 0)


@pytest.mark.parametrize("keys", [{}, SLOTS, FILES, {"objective.per": "ue"}], ids=["snapshots", "slots", "files", "ue"])
def test_a_jammer_everywhere_is_a_noisier_network(keys):
    jammed = netsim.run(scenario({"at_s": 0, "cells": "*", "rise_db": 15}, keys=keys), periods=1)
    noisy = netsim.run(scenario(keys=keys | {"uplink.noise_rise_db": 15}), periods=1)
    for column in ("rate_bps", "score"):
        assert jammed.periods[column].tolist() == pytest.approx(noisy.periods[column].tolist(), rel=0.02)


def test_a_period_weighs_each_state_by_its_time():
    truth = Truth(scenario({"at_s": 1.3 * DAY_S, "cells": "*", "rise_db": 30}))
    before, mixed, after = (truth.values(period) for period in (1, 2, 3))
    assert mixed == pytest.approx(before**0.3 * after**0.7)
    assert np.array_equal(before, Truth(scenario()).values())
    assert truth.best(3)["p0_dbm"] > truth.best(1)["p0_dbm"]


@pytest.mark.parametrize("keys", [{}, {"objective.per": "ue", "network.rings": 0}, FILES], ids=["plain", "ue", "files"])
def test_a_report_that_spans_a_change_is_one_row_of_all_its_samples(keys):
    event = {"at_s": 0.4 * DAY_S, "duration_s": 0.3 * DAY_S, "cells": "1", "on": False}
    keys = keys | {"timing.granularity_s": DAY_S}
    result = netsim.run(scenario(event, keys=keys), periods=1, samples=True, score=False)
    by_cell = result.samples.groupby("cell")["rate_bps"]
    assert result.counters["samples"].tolist() == by_cell.size().tolist()
    assert result.counters["throughput_bps"].tolist() == pytest.approx(by_cell.mean().tolist(), rel=1e-4)
    assert result.counters["snapshots"][:2].tolist() == ([4, 3] if "timing.slots" in keys else [16, 11])
    rates = result.samples.groupby("ue")["rate_bps"].mean() if "objective.per" in keys else result.samples["rate_bps"]
    assert result.periods["rate_bps"][0] == pytest.approx(np.exp(np.log(rates).mean()), rel=1e-4)


def test_an_idle_process_changes_no_figure():
    def idle(network):
        while True:
            yield network.env.timeout(1000.5)
            network.set_interference("*", rise_db=0)

    plain, same = netsim.run(scenario()), netsim.run(scenario(), processes=[idle])
    pd.testing.assert_frame_equal(same.periods[plain.periods.columns], plain.periods, check_exact=True)
    pd.testing.assert_frame_equal(same.counters, plain.counters, check_exact=True)
    assert pickle.loads(pickle.dumps(same)).summary() == plain.summary()


def test_processes_share_resources_and_equal_the_same_events():
    def repair(network, crew, cell):
        network.set_active(cell, on=False)
        with crew.request() as turn:
            yield turn
            yield network.env.timeout(50_000.5)
        network.set_active(cell, on=True)

    def storm(network):
        yield network.env.timeout(3600.5)
        crew = simpy.Resource(network.env)
        yield network.env.process(repair(network, crew, "3")) & network.env.process(repair(network, crew, 4))

    def jammer(network):
        yield network.env.timeout(DAY_S)
        network.set_interference(["2?", "0"], rise_db=12)

    events = [{"at_s": 3600.5, "duration_s": 50_000.5 * n, "cells": 2 + n, "on": False} for n in (1, 2)]
    planned = netsim.run(scenario(*events, {"at_s": DAY_S, "cells": [0, 20], "rise_db": 12}))
    result = netsim.run(scenario(), processes=[storm, jammer])
    assert result.events["time_s"].tolist() == [3600.5, 3600.5, 53_601, DAY_S, DAY_S, 103_601.5]
    for table in ("periods", "counters", "events"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(planned, table))


def test_a_later_day_and_a_comparison_meet_the_same_events(tmp_path):
    eventful = scenario({"at_s": 1000, "duration_s": 1.5 * DAY_S, "cells": "1?", "rise_db": 25, "factor": 2})
    whole, day = netsim.run(eventful), netsim.run(eventful, day=2, periods=1)
    figures = ["rate_bps", "score", "best_p0_dbm"]
    assert day.periods.loc[0, figures].tolist() == whole.periods.loc[1, figures].tolist()
    compared = netsim.compare(eventful, controllers=["fixed"], runs=1, jobs=1)
    assert compared.periods["score"].tolist() == pytest.approx(whole.periods["score"].tolist())
    for name, result in {"run": whole, "compare": compared}.items():
        folder = result.save(tmp_path / name)
        assert len(pd.read_csv(folder / "events.csv")) == 40
        assert "10, 11, 12, 13, 14, 15 and 4 more: interference +25 dB" in (folder / "report.html").read_text("utf-8")
        assert netsim.load_scenario(folder / "scenario.toml").events == eventful.events


def test_the_event_that_began_last_holds_while_it_lasts():
    long, short = {"at_s": 10, "duration_s": 90, "rise_db": 5}, {"at_s": 20, "duration_s": 10, "rise_db": 9}
    eventful = scenario(short | {"cells": "0"}, long | {"cells": "0"})
    timeline = Timeline(eventful, build_uplink(eventful))
    assert [timeline.conditions_at(time_s).rise_db[0] for time_s in (100, 9, 10, 20, 30)] == [0, 0, 5, 9, 5]
    assert timeline.at(25).model.network.noise_rise_db[:2].tolist() == [9, 0]


def test_constraints_follow_the_events():
    keys = {"objective.constraints": ["sinr_db>=0"], "network.rings": 0}
    result = netsim.run(scenario(second_day(cells="*", rise_db=45), second_day(on=False), keys=keys))
    assert result.periods["feasible"].tolist() == [True, False, True]


@MODELS
def test_a_period_without_traffic_has_no_samples(keys):
    periods = netsim.run(scenario(second_day(cells="*", factor=0), keys=keys), score=not keys).periods
    assert periods["samples"][1] < 0.1 * periods["samples"][2]
    assert keys or periods["score"].nunique() == 1


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"at_s": 0, "cells": "99", "on": False}, "event 1: no cell is called '99'"),
        ({"at_s": 0, "cells": "1"}, "event 1: .*needs rise_db, factor or on"),
        ({"cells": "1", "on": False}, "event 1: events.at_s is missing"),
        ({"at_s": 0, "cells": "1", "rise": 3}, "did you mean rise_db"),
        ({"at_s": 0, "cells": "1", "factor": -1}, "events.factor = -1: allowed is 0 to 1000"),
        ({"at_s": 9e9, "cells": "*", "on": False}, "at 9,000,000,000 s, at least one cell must stay on"),
        (3, r"under \[\[events\]\]"),
    ],
)
def test_bad_events_are_refused_before_anything_runs(event, message):
    def progress(*_):
        pytest.fail("something ran")

    for job in (netsim.run, netsim.compare):
        with pytest.raises(InputError, match=message):
            job(scenario(event), progress=progress)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda network: 1 / 0, "ZeroDivisionError"),
        (lambda network: network.set_active("x", on=False), "no cell is called 'x'"),
        (lambda network: network.set_active("*", on=False), "must stay on"),
        (lambda network: network.set_active("1", on="no"), "True or False"),
        (lambda network: network.set_traffic("1", factor=np.nan), "factor = nan"),
        (lambda network: network.set_interference(None, rise_db=1), "cells = None"),
        (lambda network: network.env.timeout(-1), "Negative delay"),
    ],
)
def test_an_error_in_a_process_names_its_line(fault, message):
    def process(network):
        yield network.env.timeout(5000)
        fault(network)

    where = rf"\(test_events.py, line {fault.__code__.co_firstlineno}\)"
    with pytest.raises(InputError, match=f"at 5,000 s: .*{message}.*{where}"):
        netsim.run(scenario(), processes=[process], score=False)


def test_what_is_no_process_is_refused(monkeypatch):
    def yields_a_number(network):
        yield 5

    def spins(network):
        while True:
            yield network.env.timeout(0)

    monkeypatch.setattr("netsim.engine.processes.MAX_STEPS_AT_ONE_TIME", 100)
    faults = {3: "not a function", (lambda: 0): "test_events.py", (lambda network: 5): "must yield"}
    for process, message in (faults | {yields_a_number: "test_events.py", spins: "no time passed"}).items():
        with pytest.raises(InputError, match=message):
            netsim.run(scenario(), processes=[process], score=False)


def test_every_episode_of_the_environment_meets_the_events():
    gym = pytest.importorskip("netsim.gym", exc_type=ImportError)
    eventful = scenario(second_day(on=False), second_day(cells="*", rise_db=20))
    env, action = gym.UplinkEnv(eventful), netsim.GRID.index({"alpha": 0.8, "p0_dbm": -80})
    for seed in (1, 2):
        env.reset(seed=seed)
        steps = [env.step(action) for _ in range(3)]
        assert [step[0][1, 0] for step in steps] == [1, 0, 1]
    assert [step[4]["score"] for step in steps] == netsim.run(eventful).periods["score"].tolist()
    env.reset(options={"first_period": 2})
    assert env.step(action)[4]["score"] == steps[1][4]["score"]


def test_slots_keep_more_active_ues_than_prbs_through_an_event():
    crowded = scenario(second_day(rise_db=3), keys=SLOTS | {"traffic.active_ues": 30})
    assert Timeline(crowded, build_uplink(crowded)).at(DAY_S).demand.active_ues == (30, 30, 30)


@pytest.mark.parametrize("keys", [{}, SLOTS | {"cells.traffic_spread": 0.5}], ids=["snapshots", "slots"])
def test_the_true_value_in_an_outage_is_what_the_cells_measure(keys):
    keys = keys | {"timing.snapshots": 64, "objective.scoring_snapshots": 64}
    keys |= {"timing.slots": 3200} if "timing.slots" in keys else {}
    eventful = scenario({"at_s": 0, "cells": "[12]", "on": False}, second_day(cells="0", factor=2), keys=keys)
    result, truth = netsim.run(eventful, periods=2, score=False), Truth(eventful)
    settings = truth.clusters.cell_settings({"alpha": 0.8, "p0_dbm": -80})
    for period, measured in enumerate(result.periods["rate_bps"], 1):
        (demand,) = truth.demands(period)
        assert truth.evaluator.value(settings, demand, 64, 1)["rate"] == pytest.approx(measured, rel=0.15)
        assert demand.active_ues[1:3] == (0, 0)
