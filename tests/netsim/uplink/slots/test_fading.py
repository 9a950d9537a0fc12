"""The statistics of the channel as the kernel lays it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats


def channels(run, slots, prbs=50):
    """Shape (slots, traces, antennas, PRBs). Files keep the clock running from one period to the next."""
    banks = []
    for _ in range(slots):
        run.advance(1, 1, run.rng)
        banks.append(run.state.channel.traces[..., :prbs].copy())
    return np.array(banks)[:, :, 0::2] + 1j * np.array(banks)[:, :, 1::2]


FILES = {"traffic__model": "ftp1", "traffic__drop_after_s": 0.01}


@pytest.mark.parametrize("antennas", range(1, 9))
def test_the_gain_summed_over_antennas_is_gamma(lab, antennas):
    h = channels(lab(0, 1, slots__antennas=antennas), 100)[..., ::7]
    gains = (abs(h) ** 2).sum(axis=2).ravel()
    assert gains.mean() == pytest.approx(antennas, rel=0.04)
    assert stats.kstest(gains, stats.gamma(antennas).cdf).statistic < 0.025


@pytest.mark.parametrize(("speed_kmh", "numerology"), [(10, 0), (60, 1)])
def test_correlation_in_time_is_clarkes(lab, speed_kmh, numerology):
    h = channels(lab(0, 1, slots__speed_kmh=speed_kmh, uplink__numerology=numerology, **FILES), 300)[..., ::10]
    lags, doppler_hz = np.arange(40), speed_kmh / 3.6 * 3.5e9 / 3e8
    found = [np.vdot(h[: len(h) - lag], h[lag:]) / h[lag:].size for lag in lags]
    assert_allclose(found, special.j0(2 * np.pi * doppler_hz * lags * 1e-3 / 2**numerology), atol=0.04)


@pytest.mark.parametrize(("spread_ns", "numerology"), [(30, 0), (100, 1), (300, 0)])
def test_correlation_in_frequency_is_that_of_an_exponential_profile(lab, spread_ns, numerology):
    h = channels(lab(0, 1, slots__delay_spread_ns=spread_ns, uplink__numerology=numerology), 60)
    turns = 2 * np.pi * np.arange(50) * 180e3 * 2**numerology * spread_ns * 1e-9
    found = abs(np.mean(h * h[..., :1].conj(), axis=(0, 1, 2))) / np.mean(abs(h[..., 0]) ** 2)
    near = turns < 2  # twelve taps cannot follow the profile much past the coherence bandwidth
    assert_allclose(found[near], 1 / np.hypot(1, turns[near]), atol=0.08)
    # The curvature at 0 is the RMS delay spread, whatever the profile.
    assert np.sqrt(-2 * np.log(found[1])) == pytest.approx(turns[1], rel=0.05)


def test_antennas_and_traces_are_uncorrelated(lab):
    h = channels(lab(0, 1), 400)[..., ::7].transpose(1, 2, 0, 3).reshape(128, -1)
    assert abs(np.corrcoef(h) - np.eye(128)).max() < 0.15
