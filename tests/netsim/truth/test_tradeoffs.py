"""UE power, energy a bit and the 5% rate, against pandas on the samples themselves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim
from netsim.tasks.build import build_driver
from netsim.truth.pareto import pareto_front
from netsim.truth.sweeps import common_settings
from netsim.truth.values import Truth

TRADEOFFS = ["tx_power_dbm", "energy_nj_per_bit", "p5_rate_bps"]
SLOTS = {"uplink.model": "slots", "timing.slots": 80, "timing.snapshots": 4}


def lowering(metric, keys=None):
    return netsim.load_scenario(
        "three-cell", {"objective.metric": metric, "objective.constraints": ["p5_rate_bps>=5e5"]} | (keys or {})
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"uplink.allocation": "equal"},
        {"uplink.allocation": "min-snr", "traffic.active_ues": [2, 7]},
        {"uplink.closed_loop": "absolute", "objective.scoring_snapshots": 2},
    ],
)
def test_a_sweep_gives_the_figures_of_its_samples(keys):
    scenario = netsim.load_scenario("three-cell", {"objective.scoring_snapshots": 60} | keys)
    surface, truth = netsim.sweep(scenario, jobs=1).surface, Truth(scenario)
    assert list(surface) == ["alpha", "p0_dbm", "utility", "rate_bps", "score", *TRADEOFFS]
    count = truth.snapshots // len(truth.demands())
    for row in [*range(0, 912, 37), 911]:
        settings = common_settings(truth.model.network, row)
        batches = (batch for demand in truth.demands() for batch in truth.evaluator.batches(settings, demand, count))
        samples = pd.concat(pd.DataFrame(batch.columns()) for batch in batches).astype(float)
        power_mw, rates = (10 ** (samples["tx_power_dbm"] / 10)).mean(), samples["rate_bps"]
        assert surface["tx_power_dbm"][row] == pytest.approx(10 * np.log10(power_mw), abs=1e-3)
        assert surface["energy_nj_per_bit"][row] == pytest.approx(1e6 * power_mw / rates.mean(), rel=1e-3)
        p5_bps = max(np.percentile(rates, 5, method="inverted_cdf"), 1)
        assert surface["p5_rate_bps"][row] == pytest.approx(p5_bps, rel=0.06)  # the width of a bin


@pytest.mark.parametrize("keys", [{}, SLOTS])
@pytest.mark.parametrize(("metric", "column"), [("power", "tx_power_dbm"), ("energy", "energy_nj_per_bit")])
def test_the_best_setting_is_the_cheapest_that_keeps_the_rate(metric, column, keys):
    result = netsim.sweep(lowering(metric, keys), jobs=1)
    surface, best = result.surface, netsim.GRID.index(result.best)
    feasible = surface[surface["p5_rate_bps"] >= 5e5]
    assert feasible[column].idxmin() == best
    costs = 10 ** (feasible[column] / 10) if metric == "power" else feasible[column]
    assert surface["score"][feasible.index].to_numpy() == pytest.approx(costs.min() / costs)
    assert not surface["score"].drop(feasible.index).any()
    assert surface.get("simulated", {best: True})[best]


def test_power_and_energy_can_be_bounded():
    free = netsim.sweep("three-cell", jobs=1)
    power_dbm, energy = free.surface.loc[netsim.GRID.index(free.best), TRADEOFFS[:2]]
    bounds = [f"tx_power_dbm<={power_dbm - 6}", f"energy_nj_per_bit<={energy / 2}"]
    scenario = netsim.load_scenario("three-cell", {"objective.constraints": bounds})
    kept = free.surface.query(" and ".join(bounds))
    assert netsim.GRID.index(netsim.sweep(scenario, jobs=1).best) == kept["rate_bps"].idxmax()
    ran = netsim.run(scenario, controller="fixed", periods=1, start=free.best)
    assert ran.periods["tx_power_dbm"][0] == pytest.approx(power_dbm, abs=1)
    assert ran.periods["score"][0] == 0


@pytest.mark.parametrize("bounds", [[], ["iot_db<=20"], ["p5_rate_bps<=1e6"], ["throughput_bps>=0"]])
@pytest.mark.parametrize("metric", ["power", "energy"])
def test_a_cost_without_a_least_rate_is_refused(metric, bounds):
    with pytest.raises(netsim.InputError, match="next to nothing; add a least rate"):
        lowering(metric, {"objective.constraints": bounds})


def test_a_controller_that_ignores_the_least_rate_is_warned_of(caplog):
    for name in ("fixed", "safe-bo", "cd-gss"):
        build_driver(lowering("power", {"control.controller": name}))
    assert [text.split()[0] for text in caplog.messages if "does not heed" in text] == ["cd-gss"]


def test_safe_bo_lowers_the_power_and_keeps_the_rate():
    result = netsim.run(lowering("power"), controller="safe-bo", periods=15, start="alpha=0.8,p0_dbm=-76")
    assert result.summary()["feasible"]
    assert result.score > 4 * result.periods["score"][0] > 0


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=25))
def test_a_front_holds_just_what_nothing_beats(rows):
    figures = ["tx_power_dbm", "rate_bps", "p5_rate_bps"]
    front = pareto_front(pd.DataFrame(rows, columns=figures), figures)
    unbeaten = {a for a in rows if not any(b != a and b[0] <= a[0] and b[1] >= a[1] and b[2] >= a[2] for b in rows)}
    assert sorted(front.itertuples(index=False, name=None)) == sorted(unbeaten)
    assert front["tx_power_dbm"].is_monotonic_increasing


def test_the_result_and_its_report_give_the_fronts(tmp_path):
    result = netsim.sweep("three-cell", snapshots=20, jobs=1)
    assert result.pareto().index[-1] == netsim.GRID.index(result.best)
    for figures, message in ((["tx_power", "rate_bps"], "tx_power_dbm"), (["rate_bps"], "two or more")):
        with pytest.raises(netsim.InputError, match=message):
            result.pareto(*figures)
    result.save(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").read_text().count("Pareto front</span>") == 4
    assert list(pd.read_csv(tmp_path / "out" / "surface.csv"))[-3:] == TRADEOFFS


@pytest.mark.parametrize("metric", ["power", "energy"])
def test_simulator_gives_what_a_controller_is_told(metric):
    ran = netsim.run(lowering(metric), controller="fixed", periods=1, start="alpha=0.8,p0_dbm=-80", score=False)
    found = netsim.Simulator(lowering(metric)).evaluate(0.8, -80)
    assert 10 * np.log10(found.objective) == pytest.approx(ran.periods["utility"][0], abs=1e-3)
    with pytest.raises(netsim.InputError, match="with slots"):
        netsim.Simulator(lowering(metric, SLOTS))


def test_a_library_of_rates_guides_only_the_bounds():
    keys = {"control.controller": "safe-bo", "objective.constraints": ["throughput_bps>=1e6", "iot_db<=20"]}
    task = build_driver(lowering("power", keys)).task
    assert task.library is None
    assert [bound.library is not None for bound in task.constraints] == [True, False]
