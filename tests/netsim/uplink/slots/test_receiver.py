"""EESM's vectors, and closed forms for the receivers."""

import numba
import numpy as np
import pytest
from scipy import stats

from netsim.uplink.slots import receiver

# Made with Sionna 2.2.0 (Apache-2.0): SINRs in dB, and their effective SINR under each of these MCS and β.
BETAS = {0: 1.6, 9: 1.82, 10: 3.97, 16: 6.5, 17: 9.95, 28: 34.28}
VECTORS = {
    (10, 10, 10, 10): [10.0, 10.0, 10.0, 10.0, 10.0, 10.0],
    (0, 10): [3.229, 3.5192, 5.2639, 6.0776, 6.5469, 7.1646],
    (-5, 0, 5, 10): [1.9677, 2.2274, 3.6469, 4.3174, 4.7318, 5.3314],
    (3, 6, 9, 12, 15, 18): [6.4599, 6.7001, 8.2234, 9.2029, 10.0213, 11.9146],
    (-10, 20, 20, 20): [3.6513, 4.1881, 7.4847, 9.5956, 11.4278, 16.2791],
    (15, 20, 25, 30): [15.2944, 15.3334, 15.6968, 16.0888, 16.5711, 18.737],
}


@numba.njit
def eesm(sinrs, start, end, beta):
    return receiver.eesm(sinrs, start, end, beta)


def eesm_db(sinrs_db, beta):
    """Between other UEs' PRBs, which must not count."""
    row = np.full(96, 1e-6, np.float32)
    row[5 : 5 + len(sinrs_db)] = 10 ** (np.array(sinrs_db) / 10)
    return 10 * np.log10(eesm(row, 5, 5 + len(sinrs_db), beta))


def kernel_effective_db(lab, sinrs_db, mcs):
    """One slot on a channel that is laid by hand."""
    run = lab(0, 1, uplink__prbs=len(sinrs_db), slots__fading=False, slots__antennas=1, slots__fixed_mcs=mcs)
    run.state.channel.traces[:, :, : len(sinrs_db)] = np.sqrt(10 ** (np.array(sinrs_db) / 10) / 2)
    return run.period().ues["sinr_db"][0] + 10 * np.log10(run.state.mac.pending_csi[0, 0, 0])


@pytest.mark.parametrize("sinrs_db", VECTORS)
def test_eesm_gives_the_reference_values(sinrs_db):
    for repeats in (1, 9):
        found = [eesm_db(sinrs_db * repeats, beta) for beta in BETAS.values()]
        assert found == pytest.approx(VECTORS[sinrs_db], abs=1e-3)


@pytest.mark.parametrize("column", range(len(BETAS)))
def test_the_kernel_gives_them_too(lab, column):
    run = lab(0, 1, uplink__prbs=24, slots__fading=False, slots__antennas=1, slots__fixed_mcs=list(BETAS)[column])
    for sinrs_db, expected_db in VECTORS.items():
        run.state.channel.traces[:, :, :24] = np.sqrt(10 ** (np.resize(sinrs_db, 24) / 10) / 2)
        found_db = run.period().ues["sinr_db"][0] + 10 * np.log10(run.state.mac.pending_csi[0, 0, 0])
        assert found_db == pytest.approx(expected_db[column], abs=1e-3)


@pytest.mark.parametrize(
    ("sinrs_db", "expected_db"),
    [((50, 60), 10 * np.log10(1e5 + 1.6 * np.log(2))), ((-40, -30), 10 * np.log10(5.5e-4))],
)
def test_eesm_tends_to_the_least_and_to_the_mean(lab, sinrs_db, expected_db):
    assert kernel_effective_db(lab, sinrs_db, 0) == pytest.approx(expected_db, abs=0.01)


def first_sinrs(lab, gain_db, **keys):
    """Of cell 0 on one PRB, in snapshots of one slot, each with fading of its own."""
    run = lab(10, 600, gain_db, uplink__prbs=1, timing__snapshots=600, traffic__active_ues=1, **keys)
    samples = np.concatenate([batch.samples for batch in run.advance(1, 600, run.rng)])
    return (samples["signal"] / samples["combined_ipn"])[samples["cell"] == 0]


@pytest.mark.parametrize("antennas", [1, 2, 8])
def test_mrc_in_noise_gives_a_gamma_distribution(lab, antennas):
    sinrs = first_sinrs(lab, [[-80]], slots__antennas=antennas)
    assert stats.kstest(sinrs, stats.gamma(antennas, scale=10).cdf).pvalue > 0.005


@pytest.mark.parametrize("kind", ["mrc", "irc"])
def test_two_antennas_and_one_interferer_meet_the_closed_forms(lab, kind):
    """IRC: Gao, Smith and Clark (1998). MRC: the leak is exponential, and independent of the gain."""
    snr, inr = 10, 10**0.9

    def cdf(sinr):
        z, y = sinr / snr, sinr / snr * inr
        if kind == "irc":
            return 1 - np.exp(-z) * (1 + z / (1 + y))
        return 1 - np.exp(-z) * ((1 + z) / (1 + y) + y / (1 + y) ** 2)

    sinrs = first_sinrs(lab, [[-80, -81], [-81, -80]], slots__receiver=kind)
    assert stats.kstest(sinrs, cdf).pvalue > 0.005
