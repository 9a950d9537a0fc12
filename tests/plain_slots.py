"""One slot of the uplink in plain float64 NumPy, in milliwatts, from the textbook formulas.

It is told who sends on which PRBs and how each link fades, and shares no code with the kernel.
"""

from typing import NamedTuple

import numpy as np


class Sender(NamedTuple):
    cell: int
    ue: int
    prbs: range


def prb_power_mw(network, uplink, alpha, p0_dbm, sender):
    """TS 38.213 §7.1.1, spread evenly over the grant."""
    wanted_dbm = p0_dbm + 10 * np.log10(2**uplink.numerology * len(sender.prbs))
    wanted_dbm += alpha * network.coupling_loss_db[sender.ue]
    return 10 ** (min(wanted_dbm, uplink.max_power_dbm) / 10) / len(sender.prbs)


def noise_mw(uplink):
    return 180e3 * 2**uplink.numerology * 10 ** ((-174 + uplink.noise_figure_db + uplink.noise_rise_db) / 10)


def average_beam(network, cell):
    """Weights of a cell's beams, if a row and a column were each drawn from those that serve its UEs."""
    gains = network.gains
    counts = np.bincount(
        network.serving_beam[network.serving_cell == cell], minlength=gains.beam_rows * gains.beam_columns
    )
    shares = counts.reshape(gains.beam_rows, -1) / counts.sum()
    return np.outer(shares.sum(axis=1), shares.sum(axis=0)).ravel()


def sinrs(network, gain, noise, senders, powers, channel, receiver, me):
    """Of sender `me` on each of its PRBs. `channel(cell, sender)` is (antennas, PRBs), or None for no fading."""
    beam, own = network.serving_beam[me.ue], channel(me.cell, me)
    found = []
    for prb in me.prbs:
        h = own[:, prb]
        covariance = noise * np.eye(len(h), dtype=complex)
        for other, power in zip(senders, powers, strict=True):
            if other.cell == me.cell or prb not in other.prbs:
                continue
            if (g := channel(me.cell, other)) is None:
                covariance += power * (gain[other.ue, me.cell] @ average_beam(network, me.cell)) * np.eye(len(h))
            else:
                covariance += power * gain[other.ue, me.cell, beam] * np.outer(g[:, prb], g[:, prb].conj())
        weights = np.linalg.solve(covariance, h) if receiver == "irc" else h
        signal = powers[senders.index(me)] * gain[me.ue, me.cell, beam] * abs(np.vdot(weights, h)) ** 2
        found.append(signal / np.vdot(weights, covariance @ weights).real)
    return np.array(found)


def effective_sinr(sinr, waveform, beta):
    if waveform == "dft-s-ofdm":
        return 1 / np.mean(1 / (1 + sinr)) - 1
    return -beta * (np.logaddexp.reduce(-sinr / beta) - np.log(len(sinr)))


def highest_mcs(needed, sinr):
    return int(np.flatnonzero(needed <= sinr).max(initial=0))


def averaged(qualities, weight=1 / 8):
    """What a cell expects from a UE's measured SINRs over its SNRs: it filters the interference, their inverse."""
    interference = 1 / qualities[0]
    for quality in qualities[1:]:
        interference += weight * (1 / quality - interference)
    return 1 / interference
