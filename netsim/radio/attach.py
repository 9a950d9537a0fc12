"""Which beam serves a UE, and which cell under a handover margin."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netsim.radio.network import Floats, Gains, Ints, Network

FACTORS_PER_BLOCK = 2**20


def best_beam(gains: Gains, link: Ints) -> tuple[Ints, Floats]:
    """The strongest beam on one link of each UE, and its coupling loss in dB."""
    ue = np.arange(len(link))
    factors = gains.factors[ue, link]
    row, column = factors[:, : gains.beam_rows].argmax(axis=1), factors[:, gains.beam_rows :].argmax(axis=1)
    gain = factors[ue, row].astype(np.float64) * factors[ue, gains.beam_rows + column]
    return (row * gains.beam_columns + column).astype(np.int32), -10 * np.log10(gain)


def within_margin(network: Network, margin_db: float, rng: np.random.Generator) -> Network:
    """Attach each UE anew, with equal chances, to one of its linked cells within `margin_db` of the best."""
    gains, ues = network.gains, len(network.ues)
    luck, link = rng.random(ues), np.empty(ues, np.int32)
    size = 1 + FACTORS_PER_BLOCK // gains.factors[0].size
    for start in range(0, ues, size):
        block = slice(start, start + size)
        rows, columns = np.split(gains.factors[block], [gains.beam_rows], axis=2)
        gain = rows.max(axis=2) * columns.max(axis=2)
        candidates = np.cumsum(gain >= gain.max(axis=1, keepdims=True) * 10 ** (-margin_db / 10), axis=1)
        link[block] = (candidates > luck[block, None] * candidates[:, -1:]).argmax(axis=1)
    beam, loss_db = best_beam(gains, link)
    return replace(network, serving_cell=gains.cell[np.arange(ues), link], serving_beam=beam, coupling_loss_db=loss_db)
