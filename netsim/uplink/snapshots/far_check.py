"""How far the mean field errs in one network, measured at the few cells to which all links are known."""

from __future__ import annotations

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import cast

import numba
import numpy as np
from numpy.typing import NDArray

from netsim.radio.antenna import array_gain, column_aims, row_aims
from netsim.radio.far import SparseGains
from netsim.uplink import budget
from netsim.uplink.seam import FAR_TOLERANCE_DB
from netsim.uplink.snapshots import draws
from netsim.uplink.snapshots.evaluator import SnapshotEvaluator
from netsim.uplink.snapshots.physics import Float32s

_SAMPLES, _MOST_LISTENERS, _MOST_SNAPSHOTS = 1024, 256, 64
_SENDERS_AT_ONCE = 256
_ALPHA = 0.7
_ABOVE_THE_LIMIT_DB = (-10, 0, 10, 20)
"""Of the median UE's power on an equal share of the PRBs."""


def checked_error_db(model: SnapshotEvaluator, load: int) -> float:
    """The `far_error_db`, with a warning if it is over the tolerance."""
    error_db = far_error_db(model, load)
    if not error_db <= FAR_TOLERANCE_DB:
        size = "an unknown amount" if math.isnan(error_db) else f"{error_db:.1f} dB at the 99th percentile"
        logging.getLogger("netsim").warning(
            "Links beyond network.links = %d count as a mean field. In this network that moves SINRs by %s under "
            "the worst setting tried, and most at high power. Raise network.links, or set it to 0 to keep all links.",
            cast("SparseGains", model.network.gains).kept,
            size,
        )
    return error_db


def far_error_db(model: SnapshotEvaluator, load: int) -> float:
    """The 99th percentile of the SINR's error, under the worst of some settings from low power to full."""
    network, gains = model.network, model.network.gains
    assert isinstance(gains, SparseGains)
    serving = network.serving_cell[: gains.probes.shape[1]]
    sizes = np.bincount(serving, minlength=len(network.cells)).astype(np.int32)
    listeners = min(int(np.minimum(sizes[gains.probed_cells], load).sum()), _MOST_LISTENERS)
    if not listeners:
        return math.nan
    members, rng = np.argsort(serving, kind="stable").astype(np.int32), np.random.default_rng(0)
    powers, count = _powers(model, load), min(-(-_SAMPLES // listeners), _MOST_SNAPSHOTS)
    snapshots = [draws.draw(members, sizes, load, 1, rng) for _ in range(count)]
    model.evaluate(powers[0], snapshots[0])  # compiles on this thread, where Ctrl-C reaches
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        errors_db = list(pool.map(partial(_errors_db, model, gains, powers), snapshots, rng.spawn(count)))
    return float(np.percentile(np.hstack(errors_db), 99, axis=1).max())


def _powers(model: SnapshotEvaluator, load: int) -> list[Float32s]:
    """With these comes the most that all UEs can send alike before they are short of power."""
    loss_db, limit = model.network.coupling_loss_db, 1 / math.ceil(model.config.prbs / load)
    levels_db = [_ALPHA * (loss_db - np.median(loss_db)) + above_db for above_db in _ABOVE_THE_LIMIT_DB]
    powers = [*(limit * 10 ** (level_db / 10) for level_db in levels_db), *np.outer([0.99 * limit, 1], 0 * loss_db + 1)]
    return [power.astype(np.float32) for power in powers]


def _errors_db(
    model: SnapshotEvaluator,
    gains: SparseGains,
    powers: list[Float32s],
    drawn: draws.Snapshots,
    rng: np.random.Generator,
) -> NDArray:
    """By (power, listener), in one snapshot."""
    active = drawn.active >= 0
    ues = drawn.active[active]
    listeners = rng.permutation(np.flatnonzero(np.isin(model.network.serving_cell[ues], gains.probed_cells)))
    listeners = listeners[:_MOST_LISTENERS]
    gain = np.vstack(
        [_gain(model, gains, some, ues[listeners]) for some in np.array_split(ues, 1 + len(ues) // _SENDERS_AT_ONCE)]
    )
    prb, errors_db = np.arange(model.config.prbs)[:, None], []
    for power in powers:
        samples = model.evaluate(power, drawn)
        low, prbs = samples.prb_start[active], samples.prbs[active]
        holds = (prb >= low) & (prb < low + prbs)
        by_prb = (holds * np.minimum(power[ues], 1 / prbs)) @ gain
        exact = (by_prb * holds[:, listeners]).sum(axis=0) / prbs[listeners] * model.links.snr_per_gain
        errors_db.append(10 * np.log10((1 + exact) / (1 + samples.interference[active][listeners])))
    return np.abs(errors_db)


def _gain(model: SnapshotEvaluator, gains: SparseGains, senders: NDArray, listeners: NDArray) -> NDArray:
    """By (sender, listener), through the listener's beam; 0 within a cell."""
    cell, antenna = model.network.serving_cell, gains.antenna
    row, column = np.divmod(model.network.serving_beam[listeners], antenna.beam_columns)
    gain, vertical, horizontal = gains.probes[:, senders].take(gains.probed_cells.searchsorted(cell[listeners]), axis=2)
    gain *= array_gain(antenna.rows, vertical - row_aims(antenna)[row].astype(np.float32), 0)
    gain *= array_gain(antenna.columns, horizontal - column_aims(antenna)[column].astype(np.float32), 0)
    return budget.over_rise(model.network, gain * (cell[senders, None] != cell[listeners]), cell[listeners])
