import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from netsim.radio.antenna import array_gain, column_aims, element_gain_dbi, row_aims
from netsim.scenario.schema import Antenna


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_element_matches_sionna(points, dtype):
    rows = points("element_pattern")
    gain_dbi = element_gain_dbi(*rows[["theta_deg", "phi_deg"]].to_numpy(dtype).T)
    assert gain_dbi.dtype == dtype
    assert_allclose(gain_dbi, rows.gain_dbi, atol=1e-4)


@given(elements=st.integers(1, 32), aim=st.floats(-0.97, 0.97))
def test_array_gain_is_the_sum_of_weighted_elements(elements, aim):
    cosine = np.append(np.linspace(-1, 1, 201), aim)
    field = np.exp(1j * np.pi * np.outer(cosine - aim, np.arange(elements))).sum(axis=1)
    assert_allclose(array_gain(elements, cosine, aim), np.maximum(np.abs(field) ** 2 / elements, 1e-6), rtol=1e-6)


def test_the_peak_and_a_null_are_finite_in_single_precision():
    assert_allclose(array_gain(4, np.float32([0.125, 0.625]), 0.125), [4, 1e-6], rtol=1e-5)


def test_a_single_beam_points_ahead():
    antenna = Antenna(beam_rows=1, beam_columns=1)
    assert_allclose(row_aims(antenna), [0])
    assert_allclose(column_aims(antenna), [0])


def test_the_default_beams_cover_the_sector_and_both_sides_of_the_horizon():
    antenna, edge = Antenna(), np.sin(np.radians(60))
    rows = [array_gain(4, np.linspace(-0.5, 0.5, 999), aim) for aim in row_aims(antenna)]
    columns = [array_gain(8, np.linspace(-edge, edge, 999), aim) for aim in column_aims(antenna)]
    assert 10 * np.log10(np.max(rows, axis=0).min() / 4) > -1
    assert 10 * np.log10(np.max(columns, axis=0).min() / 8) > -3
