"""Presets against the vendors' formulas worked by hand, and against the simulator's own pooling."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim
from netsim.pm import export
from netsim.pm.recipes import Recipe, describe, figures, filled, propose
from netsim.pm.recipes.filling import context_counter
from netsim.pm.recipes.reading import pooled
from netsim.pm.rows import FileCounters, contents, read_rows

ACTIVE, USE, HISTOGRAM = "DRB.MeanActiveUeUl", "RRU.PrbTotUl/100", "DRB.UEThpUlDist"
EDGES = (10, 100, 1000, 10_000)


def figures_of(recipe, files, fairness):
    kept = filled(recipe, files)
    found = figures(recipe, kept.table, fairness)
    context = {name: pooled(context_counter(name), text, kept.table) for name, text in recipe.context.items()}
    return SimpleNamespace(
        **vars(found) | {"notes": kept.notes + found.notes, "unit": kept.foreign_unit, "context": context}
    )


def read(path, kpi=None, fairness=1, **changes):
    recipe = propose(contents([path]), kpi).model_copy(update=changes)
    required, optional = recipe.expressions()
    return recipe, figures_of(recipe, read_rows([path], required, recipe.selection(), optional), fairness)


def table(folder, columns):
    rows = zip(*([name, *np.atleast_1d(values)] for name, values in columns.items()), strict=True)
    lines = (",".join(map(str, [f"C{at}" if at else "Cell Name", *row])) for at, row in enumerate(rows))
    (path := Path(folder, "day.csv")).write_text("\n".join(lines) + "\n")
    return path


def bins(name, count, filled, first=0):
    return {f"{name}{first + at}": filled.get(at, 0) for at in range(count)}


def of_rows(rates, fairness=1, **columns):
    """The figures of one row a cell, with the `active` UEs, PRB `use` and histogram `counts` that are given."""
    names = {"rate": "rate", "active": ACTIVE, "use": USE, "counts": HISTOGRAM, "weight": "weight"}
    values = {names[name]: np.array(each, float) for name, each in (columns | {"rate": rates}).items()}
    at, signals = np.arange(len(rates)), {"active_ues": ACTIVE, "prb_use": USE}
    frame = FileCounters([f"C{each}" for each in at], at, 0.0 * at, 0.0 * at + 900, values, {}, 0 * at, [""], [""], [])
    weight = "weight" if "weight" in columns else None
    return figures_of(
        Recipe(kpi="rate", weight=weight, signals=signals, histogram=HISTOGRAM, edges=EDGES), frame, fairness
    )


# Each is 8 Mbit/s by its vendor's formula, except Nokia's, whose unit is not known.
VENDORS = {
    "3GPP NR": ({"DRB.UEThpUl.01": 5, "DRB.UEThpUl": 8000, "RRU.PrbUsedUl": 20, "RRU.PrbAvailUl": 50}, 8000, "kbit/s"),
    "3GPP LTE": ({"DRB.IPThpUl.QCI9": 8000, "RRU.PrbTotUl": 40}, 8000, "kbit/s"),
    "Ericsson NR": ({"pmMacVolUlResUe": 1_000_000, "pmMacTimeUlResUe": 8000}, 8000, "kbit/s"),
    "Ericsson LTE": ({"pmUeThpVolUl": 8000, "pmUeThpTimeUl": 1000}, 8, "Mbit/s"),
    "Huawei LTE": (
        {"L.Thrp.bits.UL": 9e6, "L.Thrp.bits.UE.UL.LastTTI": 1e6, "L.Thrp.Time.UE.UL.RmvLastTTI": 1000}
        | {"L.ChMeas.PRB.UL.Used.Avg": 40, "L.ChMeas.PRB.UL.Avail": 100},
        8000,
        "kbit/s",
    ),
    "Nokia LTE": ({"IP_TPUT_VOL_UL_QCI_9": 24, "IP_TPUT_NET_TIME_UL_QCI9": 3, "LTE_5273b": 40}, 8, None),
    "ZTE LTE": (
        {"C374107517": 7, "C374107518": 1000, "C374107519": 1000, "C373424608": 4, "C373424609": 10},
        8,
        "Mbit/s",
    ),
}


@pytest.mark.parametrize("preset", VENDORS)
def test_each_vendors_names_give_its_rate(tmp_path, preset):
    columns, value, unit = VENDORS[preset]
    recipe, found = read(table(tmp_path, columns))
    assert (recipe.preset, recipe.unit, recipe.quantity) == (preset, unit, "cell-mean")
    assert found.value == pytest.approx(value)
    assert found.signals == ({} if "Ericsson" in preset else {"prb_use": pytest.approx(0.4)})
    assert ("unconfirmed" in " ".join(recipe.caveats)) == (preset in ("3GPP LTE", "Nokia LTE"))
    assert max(map(len, describe(recipe))) <= 80


def test_a_vendors_histograms_give_signals_and_unconfirmed_edges_are_named(tmp_path):
    headroom = bins("UE_PWR_HEADROOM_PUSCH_LEVEL", 32, {5: 30, 25: 70}, first=1)  # -13 to -11 dB, and 27 to 29
    sinr = bins("SINR_PUSCH_LEVEL_", 22, {11: 1, 13: 1}, first=1)  # 10 to 12 dB, and 14 to 16
    recipe, found = read(table(tmp_path, VENDORS["Nokia LTE"][0] | headroom | sinr))
    assert found.signals == pytest.approx({"prb_use": 0.4, "power_limited_share": 0.3, "sinr_db": 13})
    assert {"The edges of UE_PWR_HEADROOM_PUSCH are unconfirmed.", "The edges of SINR_PUSCH are unconfirmed."} < {
        *recipe.caveats
    }


def test_another_vendors_standard_histogram_waits_for_its_edges(tmp_path):
    path = table(tmp_path, {"DRB.UEThpUl": 2000} | bins("DRB.UEThpUlDist.Bin", 5, {2: 4, 3: 4}))
    recipe, found = read(path)
    assert "4 edges" in recipe.caveats[0]
    assert "ue_fair_mean" not in found.signals
    assert read(path, edges=EDGES)[1].signals["ue_fair_mean"] == pytest.approx(1000)


def test_a_stated_unit_is_converted_to_the_recipes(tmp_path):
    path = table(tmp_path, {"DRB.UEThpUl (Mbit/s)": [2, 8]})
    assert read(path)[0].unit == "Mbit/s"
    assert read(path, unit="kbit/s")[1].value == pytest.approx(4000)
    assert read(path, unit="%")[1].unit == "Mbit/s"


def test_a_kpi_that_the_user_names_is_a_cell_mean_unless_known_better(tmp_path):
    held = contents([table(tmp_path, {"My rate": 1, "VS.FairMeanThpUl": 1, "VS.SamplesUl": 1, "RRU.PrbTotUl": 5})])
    assert (propose(held, "my rate").quantity, propose(held, "my rate").signals) == ("cell-mean", {"prb_use": USE})
    assert (propose(held, "VS.FairMeanThpUl").quantity, propose(held).weight) == ("ue", "VS.SamplesUl")
    assert propose(contents([table(tmp_path, {"My rate": 1})])) is None


@pytest.mark.parametrize(
    ("name", "rows", "mean"),
    [
        ("c_colosseum_ue_metrics.csv", 1883, 0.0222983048),
        ("c_ns3_lte_UlRlcStats.txt", 210, 44700.0381),
        ("c_ns3_nr_UlRlcStatsE2E.txt", 30, 482843.733),
    ],
)
def test_public_traces_are_read_as_ues_rates(shared, name, rows, mean):
    recipe, found = read(shared / "samples" / name, fairness=0)
    assert (recipe.quantity, found.samples, found.value) == ("ue", rows, pytest.approx(mean))


def test_a_node_with_two_radios_is_tuned_on_one_and_names_the_other(shared):
    held = contents([shared / "samples" / "a_32435_ericsson_radionode.xml"])
    nr, lte = propose(held), propose(held, "pmUeThpVolUl/pmUeThpTimeUl")
    assert (nr.preset, nr.signals["power_limited_share"]) == ("Ericsson NR", "pmRadioPuschPhrDistr")
    assert "--kpi pmUeThpVolUl/pmUeThpTimeUl" in nr.caveats[-1]
    assert (lte.preset, lte.unit, lte.signals, lte.histogram) == ("Ericsson LTE", "Mbit/s", {}, "pmUeThpUlDistr")
    with pytest.raises(netsim.InputError, match="no usable sample"):
        read(shared / "samples" / "a_28532_keysight.xml")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {"network.isd_m": 500}),
        ("paper", {"network.isd_m": 500, "uplink.allocation": "equal"}),
        ("slots", {"timing.slots": 800, "control.start": "alpha=0.8,p0_dbm=-70"}),
        ("bursty", {"timing.slots": 4000, "control.start": "alpha=0.8,p0_dbm=-74"}),
    ],
)
def test_the_files_give_what_the_simulator_pooled(tmp_path, name, keys):
    scenario = netsim.load_scenario(name, {"control.start": "alpha=0.8,p0_dbm=-80"} | keys)
    ran = netsim.run(scenario, controller="fixed", periods=1, pm_xml=True, score=False)

    def exported(number, without=()):
        measured, cells = export.measurements(ran.counters, without), ran.counters["name"].unique()
        return export.write_file(tmp_path, name, scenario.timing, measured, cells, number)

    true = ran.signals.iloc[0].to_dict() | {"ue_fair_mean": ran.periods["rate_bps"][0] / 1e3}
    whole = read(exported(1))[1].signals
    standard = read(exported(2, ["VS.*"]))[1].signals
    blind = 0.08 if name == "slots" else 0.03  # a UE that gets no block through gives no count
    assert whole.pop("ue_fair_mean") == standard.pop("ue_fair_mean") == pytest.approx(true["ue_fair_mean"], rel=blind)
    assert len(whole) == 8
    assert whole == {name: pytest.approx(true[name], abs=0.06 if "path" in name else 1e-6) for name in whole}
    assert true["power_limited_share"] > 0.3
    assert standard == {
        "active_ues": pytest.approx(true["active_ues"]),
        "prb_use": pytest.approx(true["prb_use"]),
        "power_limited_share": pytest.approx(true["power_limited_share"], abs=0.06),
    }


@given(
    counts=st.lists(st.lists(st.integers(0, 20), min_size=5, max_size=5).filter(any), min_size=2, max_size=6),
    fairness=st.sampled_from([0, 0.5, 1, 2]),
    death=st.sampled_from(
        [("active", np.nan), ("active", 0.0), ("use", np.nan), ("use", 0.0), ("nothing", 0.0), ("weight", 0.0)]
    ),
    blank=st.sampled_from([0, np.nan]),
)
def test_a_cell_that_dies_never_raises_a_figure(counts, fairness, death, blank):
    counts, (evidence, dead_rate) = np.array(counts, float), death
    totals = counts.sum(axis=1)
    rates = counts @ [3, 30, 300, 3000, 30_000] / totals
    columns = {"active": {"active": totals}, "use": {"use": 0 * totals + 0.8}}.get(evidence, {})
    if evidence != "active":  # without a count of UEs, only a cell of the usual size can be put back
        counts = counts / totals[:, None]
    weights = [{"weight": np.r_[first, totals[1:] * 0 + 5]} if evidence == "weight" else {} for first in (5, 0)]
    alive = of_rows(rates, fairness, counts=counts, **columns, **weights[0])
    counts[0] = blank
    columns |= {"active": totals} if evidence == "weight" else {}
    dead = of_rows(np.r_[dead_rate, rates[1:]], fairness, counts=counts, **columns, **weights[1])
    assert dead.by_cell["C0"] == 0
    assert dead.value <= alive.value * (1 + 1e-9) or rates[0] < 1e-3 * rates.mean()
    assert dead.signals["ue_fair_mean"] <= alive.signals["ue_fair_mean"] * (1 + 1e-9)


@pytest.mark.parametrize("quiet", [{"active": [2, 2, 0.01]}, {"use": [0.5, 0.5, 0]}])
def test_an_idle_cells_zero_is_no_sample(quiet):
    found = of_rows([100, 400, 0], counts=[[0, 0, 1, 0, 0]] * 2 + [[0] * 5], **quiet)
    assert (found.value, found.samples, found.skipped, found.weight) == (pytest.approx(200), 2, 1, 2)
    assert found.by_cell == {"C0": 100, "C1": 400}
    assert found.signals["ue_fair_mean"] == pytest.approx(10**2.5)
    assert "1 of 3 rows of idle cells" in found.notes[0]


def test_a_histogram_that_few_cells_send_is_not_taken_for_the_networks():
    found = of_rows([500] * 4, active=[3] * 4, counts=[[0, 5, 0, 5, 0]] + [[np.nan] * 5] * 3)
    assert "ue_fair_mean" not in found.signals
    assert "only 1 of 4 rows" in found.notes[0]


def test_a_weight_rounded_to_zero_keeps_its_sample_and_weights_pool():
    whole, light, heavy = (of_rows([100, 400][part], 0, weight=[0, 1][part]) for part in np.s_[:, :1, 1:])
    assert (whole.samples, whole.value) == (2, pytest.approx(340))
    assert np.average([light.value, heavy.value], weights=[light.weight, heavy.weight]) == pytest.approx(whole.value)
