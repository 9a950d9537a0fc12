import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.cells.histograms import EDGES, Edges, samples
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.pm.terms.edges import edges_of, known_edges


def test_counts_spread_over_the_logarithm_of_their_bin():
    values, weights, notes = samples([[0, 30, 10, 0, 0], [0, 0, 20, 40, 0], [9, np.nan, 0, 0, 0]], Edges((1, 2, 4, 8)))
    assert fair_mean(values, 1, weights) == pytest.approx(2**1.6)
    assert weights.sum() == pytest.approx(100)
    assert "from 2.144 to 4.287" in notes[0]  # 2^1.1 and 2^2.1


@pytest.mark.parametrize(
    ("counts", "edges", "span"),
    [
        ([1, 0, 0], [2, 6], (0.2, 2)),
        ([0, 0, 1], [2, 6], (6, 18)),
        ([1, 0, 0], [-5, -2], (-8, -5)),
        ([0, 0, 1], [-5, -2], (-2, 1)),
    ],
)
def test_open_bins_follow_the_stated_rule(counts, edges, span):
    values, _, notes = samples(counts, edges_of("x", 3, given=edges))
    assert (values[0], values[-1]) == pytest.approx(span, rel=0.02)
    assert "holds 100%" in notes[1]


@pytest.mark.parametrize("fairness", [0, 1, 2])
def test_a_log_normal_population_gives_its_known_means(fairness):
    rates_bps, edges = np.random.default_rng(0).lognormal(15, 1, 200_000), EDGES["ue_rate_bps"]
    values, weights, _ = samples(np.histogram(rates_bps, [0, *edges, np.inf])[0], Edges(tuple(edges)))
    assert fair_mean(values, fairness, weights) == pytest.approx(np.exp(15 + (1 - fairness) / 2), rel=0.02)
    median = np.percentile(values, 50, weights=weights, method="inverted_cdf")
    assert median == pytest.approx(np.exp(15), rel=0.02)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(-50, 500), min_size=1, max_size=8, unique=True), st.integers(0, 99))
def test_samples_fall_back_into_their_bins(edges, seed):
    edges = sorted(edge + 0.5 for edge in edges)
    counts = np.random.default_rng(seed).integers(0, 4, len(edges) + 1)
    values, weights, _ = samples(counts, edges_of("x", len(counts), given=edges))
    assert np.histogram(values, [-np.inf, *edges, np.inf], weights=weights)[0] == pytest.approx(counts)


@pytest.mark.parametrize(
    ("counter", "bins"),
    [
        ("pmMacUeThpUlMbbLowVolDistr", 23),
        ("pmUlPathlossDistr", 21),
        ("pmRadioPathlossUlDistr", 21),
        ("pmSinrPuschDistr", 9),
        ("pmRadioSinrPuschDistr", 12),
        ("pmRadioRecInterferencePwr", 16),
        ("pmRadioRecInterferencePowerDistr", 21),
        ("pmRadioPuschPhrDistr", 16),
        ("UE_PWR_HEADROOM_PUSCH_LEVEL", 32),
        ("SINR_PUSCH_LEVEL_", 22),
        ("RSSI_PUSCH", 22),
    ],
)
def test_vendors_edges_fit_their_published_numbers_of_bins(counter, bins):
    assert known_edges(counter, bins, None)
    assert known_edges(counter, bins + 1, None) is None


def test_the_standards_histograms_have_edges_only_in_netsims_files():
    assert known_edges("DRB.UEThpUlDist", 31, "netsim").values[0] == 10
    assert known_edges("DRB.UEThpUlDist", 31, "Ericsson") is None


def test_unconfirmed_edges_are_said_to_be_so():
    assert "unconfirmed" in samples(np.ones(22), known_edges("SINR_PUSCH", 22, None))[2][-1]


@pytest.mark.parametrize(
    ("edges", "cause"), [(None, "--edges"), ([1], "the 2 between"), ([2, 1], "rise"), ([1, np.nan], "finite")]
)
def test_bad_edges_are_refused(edges, cause):
    with pytest.raises(InputError, match=cause):
        edges_of("Dist", 3, given=edges)


def test_negative_counts_are_refused():
    with pytest.raises(InputError, match="negative"):
        samples([1, -1], Edges((1,)))
