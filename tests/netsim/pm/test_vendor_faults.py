"""Vendors' files in the forms that engineers get them, against values worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim
from netsim import InputError, Selection
from netsim.pm.recipes import Recipe, propose
from netsim.pm.recipes.candidates import candidates
from netsim.pm.rows import contents, read_rows

FAULTS = Path(__file__).parent / "faults"
TWO = FAULTS / "two_histograms.csv"
RATES, HEADROOM = [1000, 2000, 4000, 8000, 16000], list(range(-12, 32, 4))
BOTH = {"DRB.UEThpUlDist": RATES, "L1M.PHR1": HEADROOM}
TYPED = [f"{name}={','.join(map(str, edges))}" for name, edges in BOTH.items()]


def written(folder, text):
    (path := folder / "day.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return path


def observed(folder, path, **choices):
    study = netsim.Study.create(folder / "study", **choices)
    receipt = study.observe(files=[path])
    return receipt.observations[0], study.recipe()[0], " ".join(receipt.notes + receipt.recipe)


@pytest.mark.parametrize(
    ("file", "preset", "mean", "unit", "volume"),
    [
        ("nokia.xml", "Nokia LTE", 5000, "kbit/s", "M8012C107"),
        ("huawei_nr.csv", "Huawei NR", 9.8, "Mbit/s", "N.ThpVol.UL"),
        ("huawei_lte.csv", "Huawei LTE", 4999, "kbit/s", "L.Thrp.bits.UL"),
        ("old_console.txt", "srsRAN", 3e6, "bit/s", None),
    ],
)
def test_a_preset_gives_the_vendors_rate(tmp_path, file, preset, mean, unit, volume):
    record, recipe, _ = observed(tmp_path, FAULTS / file, fairness=0)
    assert (recipe["preset"], recipe["unit"], recipe["volume"]) == (preset, unit, volume)
    assert record.value == pytest.approx(mean)


def test_nokias_names_and_ids_stand_for_each_other():
    by_name, by_id = "IP_TPUT_VOL_UL_QCI_9/IP_TPUT_TIME_UL_QCI_9", "M8012C107/M8012C108"
    recipe = propose(contents([FAULTS / "nokia.csv"]))
    assert (recipe.kpi, recipe.unit) == (by_name, "kbit/s")
    mean = pd.read_csv(FAULTS / "nokia.csv").iloc[:, 2].mean() / 1000
    for kpi in (by_name, by_id):
        assert netsim.kpi([FAULTS / "nokia.csv"], kpi, 0).fair_mean == pytest.approx(mean)
        assert netsim.kpi([FAULTS / "nokia.xml"], kpi, 0).fair_mean == pytest.approx(5000)


def test_a_formula_follows_the_units_that_a_report_states(tmp_path):
    names = "N.ThpVol.UL(Mbit),N.ThpVol.UE.UL.SmallPkt(kbit),N.ThpTime.UE.UL.RmvSmallPkt(ms)"
    record, recipe, _ = observed(tmp_path, written(tmp_path, f"Cell,{names}|A,50,1000,5000"))
    assert (record.value, recipe["unit"]) == (pytest.approx(9.8), "Mbit/s")


@pytest.mark.parametrize(
    ("names", "kpi", "volume"),
    [
        ("DRB.UEThpUl,DRB.PdcpSduVolumeUL", None, "DRB.PdcpSduVolumeUL"),
        ("Sent (kbit),Busy time (ms)", "8*Sent (kbit)/Busy time (ms)", "8*Sent (kbit)"),
        ("Rate (kbit/s),Users", "Rate (kbit/s)/Users", None),
    ],
)
def test_the_volume_is_a_known_counter_or_the_numerator(tmp_path, names, kpi, volume):
    assert propose(contents([written(tmp_path, f"Cell,{names}|A,5,7")]), kpi).volume == volume


def test_a_row_for_each_bin_makes_a_histogram():
    path = FAULTS / "eniq_bins.csv"
    assert contents([path]).bins == {"pmUeThpUlDistr": 16, "pmRadioRecInterferencePwr": 16, "pmSinrPuschDistr": 9}
    counts = pd.read_csv(path)["pmSinrPuschDistr"].to_numpy().reshape(-1, 16)[:, :9]
    assert read_rows([path], ["pmSinrPuschDistr"])["pmSinrPuschDistr"].tolist() == counts.tolist()
    with pytest.raises(InputError, match="give the 15 edges"):
        netsim.kpi([path], "pmUeThpUlDistr")


@given(st.integers(0, 2**32), st.sampled_from(["DCVECTOR_INDEX", "Bin", "bin_no", "Index"]), st.booleans())
def test_bins_may_be_shuffled_repeated_or_left_out_where_empty(tmp_path_factory, seed, column, sparse):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 3, (3, 9))
    counts[:, 0] += 1
    rows = [f"2025-03-31 08:00,C{cell},{at},{n},7" for (cell, at), n in np.ndenumerate(counts) if n or not sparse]
    rows = rng.permutation(rows * rng.integers(1, 3))
    path = written(tmp_path_factory.mktemp("bins"), "|".join([f"time,cell,{column},pmSinrPuschDistr,users", *rows]))
    table = read_rows([path], ["pmSinrPuschDistr"])
    assert table["pmSinrPuschDistr"][np.argsort(np.array(table.names)[table.cell])].tolist() == counts.tolist()
    assert read_rows([path], ["users"])["users"].tolist() == [7] * 3


def test_a_bins_label_names_no_object(tmp_path):
    path = written(tmp_path, "cell,bin,label,rates|A,0,slow,1|A,1,fast,2|B,0,slow,3|B,1,fast,4")
    assert read_rows([path], ["rates"])["rates"].tolist() == [[1, 2], [3, 4]]


def test_a_known_histogram_without_bins_is_refused(tmp_path):
    path = written(tmp_path, "index,cell,pmUeThpVolUl,pmUeThpTimeUl,pmSinrPuschDistr|0,A,8,2,18|1,B,8,2,26")
    with pytest.raises(InputError, match="single numbers without bins"):
        netsim.kpi([path], "pmSinrPuschDistr")
    record, _, said = observed(tmp_path, path)
    assert (record.value, record.signals) == (pytest.approx(4), {})
    assert "Left out pmSinrPuschDistr" in said


@pytest.mark.parametrize("edges", [BOTH, {name: np.array(each) for name, each in BOTH.items()}])
def test_each_histogram_has_its_own_edges(tmp_path, edges):
    record, recipe, said = observed(tmp_path, TWO, edges=edges)
    assert record.signals["power_limited_share"] == pytest.approx(4 / 12)  # four of twelve equal bins lie under 0 dB
    ends = np.log([100, *RATES, 32000])  # the open bins span a decade below, and one more step above
    assert record.signals["ue_fair_mean"] == pytest.approx(np.exp(np.mean(ends[1:] + ends[:-1]) / 2))
    assert recipe["edges"] == BOTH
    assert "of use only" not in said


def test_commands_take_edges_for_each_counter_and_a_volume(cli):
    cli("son", "init", "study", "--edges", TYPED[0], "--volume", "DRB.UEThpUl")
    cli("son", "recipe", "study", "--edges", TYPED[1])
    cli("son", "observe", "study", str(TWO))
    recipe = netsim.Study("study").recipe()[0]
    assert (recipe["edges"], recipe["volume"]) == (BOTH, "DRB.UEThpUl")


def test_edges_may_be_spelt_in_several_ways():
    for spelt in (TYPED, "\r\n".join(TYPED), "; ".join(TYPED)):
        assert Selection(edges=spelt).edges == Recipe(kpi="x", edges=BOTH).edges
    for plain in ("1,2", ["1,2"], [1, 2], ["1", "2"], np.array([1, 2])):
        assert Selection(edges=plain).edges == (1, 2)
    for bad, cause in ((["1,2", "1,3"], "twice"), ("x=2,1", "of x must be finite and rise"), ("x=", "of x needs")):
        with pytest.raises(InputError, match=cause):
            Selection(edges=bad)


def test_edges_given_later_join_the_earlier_ones(tmp_path):
    study = netsim.Study.create(tmp_path / "study", recipe={"edges": RATES})
    study.observe(files=[TWO])
    study.set_recipe({"edges": TYPED[1:]})
    recipe = Recipe(**study.recipe()[0])
    assert (recipe.rate_edges(), recipe.signals) == (tuple(RATES), {"power_limited_share": "L1M.PHR1"})


def test_edges_that_fit_nothing_are_named(tmp_path):
    record, _, said = observed(tmp_path, TWO, edges={"L1M.PHR1": [0, 4], "L1M.PHR2": [0], "DRB.UEThpUl": [1]})
    assert record.signals == {}
    assert "L1M.PHR1 needs 11 edges, and the recipe has 2" in said
    assert "L1M.PHR2, which the files lack" in said
    assert "DRB.UEThpUl, which is no histogram" in said


def test_interference_without_known_edges_asks_for_them(tmp_path):
    path, counter = FAULTS / "ericsson_nr.csv", "pmRadioRecInterferencePwrDistr"
    assert f"{counter} is of use only with the 15 edges" in propose(contents([path])).caveats[0]
    record, _, _ = observed(tmp_path, path, edges={counter: range(-121, -106)})
    mean_mw = (10**-10.6 - 10**-12.2) / (1.6 * np.log(10))  # of levels spread evenly from -122 to -106 dBm
    assert record.signals["interference_dbm"] == pytest.approx(10 * np.log10(mean_mw), abs=0.01)


@pytest.mark.parametrize(
    ("counter", "bins"), [("pmRadioPuschPhrDistr", 16), ("pmRadioSinrPuschDistr", 12), ("pmRadioPathlossUlDistr", 21)]
)
def test_histograms_without_a_public_source_have_a_caveat(tmp_path, counter, bins):
    path = written(tmp_path, f'cell,pmMacVolUlResUe,pmMacTimeUlResUe,{counter}|A,9,9,"{",".join("1" * bins)}"')
    assert f"{counter} are unconfirmed" in propose(contents([path])).caveats[0]


@pytest.mark.parametrize("cell", ["OAK72-1", "oak72-1", "Node=72,Cell=1"])
def test_a_cell_is_found_by_its_name_or_its_id(cell):
    assert netsim.kpi([FAULTS / "cell_by_name.csv"], "UL Rate(Mbps)", 0, Selection(cell)).fair_mean == pytest.approx(5)


@pytest.mark.parametrize("banner", ["--DL" + "-" * 18 + "UL" + "-" * 12, "-" * 12 + "DL" + "-" * 16 + "UL----"])
def test_a_banner_without_bars_names_the_links(tmp_path, banner):
    path = written(tmp_path, f"{banner}|rnti  cqi  mcs  brate  snr  mcs  brate|47  14  25.0  9.00M  21.0  18.0  2.00M")
    assert [netsim.kpi([path], f"{link}_brate", 0).fair_mean for link in ("dl", "ul")] == pytest.approx([9e6, 2e6])


def test_likely_columns_are_offered_where_no_preset_fits(tmp_path):
    likely = {
        "uplink rate": ["avgULUserThp_kbps", "上行速率 (千比特/秒)", "Max UL Throughput"],
        "PRB use": ["UL PRB Utilization (%)"],
        "interference": ["RSSI_PUCCH"],
        "volume": ["Uplink Traffic (GB)"],
    }
    others = ["DL User Throughput", "UL BLER Rate", "UL Packet Loss Rate", "Result Rate", "DL PRB Usage", "UL Thp Time"]
    assert candidates(others + [name for each in likely.values() for name in each[::-1]]) == likely
    with pytest.raises(InputError, match=r"--kpi 'UL Rate\(Mbps\)'"):
        observed(tmp_path, FAULTS / "cell_by_name.csv")
