import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import pmean

from netsim.common.fairness import fair_mean, utility

rates = st.lists(st.floats(1e-12, 1e9), min_size=2, max_size=20)


@given(rates, st.sampled_from([0, 0.5, 0.995, 1, 2, 5]))
def test_matches_scipys_power_mean(values, fairness):
    assert fair_mean(values, fairness) == pytest.approx(pmean(values, 1 - fairness), rel=1e-9, abs=0)


@given(rates, st.floats(0, 500) | st.just(np.inf))
def test_parts_pool_into_the_whole(values, fairness):
    parts = [values[0], fair_mean(values[1:], fairness)]
    pooled = fair_mean(parts, fairness, [1, len(values) - 1])
    assert pooled == pytest.approx(fair_mean(values, fairness), rel=1e-9, abs=0)


@pytest.mark.parametrize("fairness", [0, 1, 2, np.inf])
def test_entries_without_weight_are_ignored_and_no_data_is_not_zero(fairness):
    assert fair_mean([np.nan, 3, 0], fairness, [0, 2, 0]) == pytest.approx(3)
    assert np.isnan(fair_mean([5.0], fairness, [0]))


def test_zeros_count_below_proportional_fairness():
    assert fair_mean([0, 4], 0) == pytest.approx(2)
    assert fair_mean([0, 0], 0.5) == 0


def test_the_utility_is_the_papers_and_stays_finite():
    values = np.array([1e3, 1e5, 1e7])
    expected = {0: values.mean(), 1: 50, 2: -np.mean(1 / values), 0.5: np.mean(2 * values**0.5), np.inf: 1e3}
    for fairness, value in expected.items():
        assert utility(fair_mean(values, fairness), fairness) == pytest.approx(value)
    assert np.isfinite(utility(1e-12, 100))
