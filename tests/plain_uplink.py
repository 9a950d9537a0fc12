"""The uplink in float64 NumPy, one PRB at a time, sharing no code with the kernels."""

import numpy as np


def share_prbs(limits, prbs):
    """Deal PRBs round the UEs like cards, skipping those that may not take another."""
    got = np.zeros(len(limits), int)
    for _ in range(prbs):
        hungry = np.flatnonzero(got < limits)[: prbs - got.sum()]
        if not len(hungry):
            break
        got[hungry] += 1
    return got


def prb_limits(config, wanted_dbm, full_power_snr_db):
    """The most PRBs that each UE may take, by trying every number of them."""
    spread_db = 10 * np.log10(np.arange(1, config.prbs + 1))
    allowed = wanted_dbm[:, None] + spread_db <= config.max_power_dbm + 1e-9
    if config.allocation == "min-snr":
        allowed |= full_power_snr_db[:, None] - spread_db >= config.min_snr_db
    return np.maximum((allowed | (config.allocation == "equal")).sum(axis=1), 1)


def snapshot(gain_db, network, config, alpha, p0_dbm, active, offsets):
    """Columns prb_start, prbs, tx_power_dbm, sinr_db and rate_bps for the UEs `active[active >= 0]`."""
    ues = active[active >= 0]
    cell, beam = network.serving_cell[ues], network.serving_beam[ues]
    loss_db = -gain_db[ues, cell, beam].astype(float)
    wanted_dbm = p0_dbm + alpha * loss_db
    noise_mw = 10 ** ((-174 + config.noise_figure_db + config.noise_rise_db) / 10) * 180e3
    limits = prb_limits(config, wanted_dbm, config.max_power_dbm - loss_db - 10 * np.log10(noise_mw))
    start, width = np.zeros((2, len(ues)), int)
    for each in np.unique(cell):
        got = share_prbs(limits[cell == each], config.prbs)
        width[cell == each] = got
        start[cell == each] = int(offsets[each] * (config.prbs - got.sum() + 1)) + np.cumsum(got) - got
    power_dbm = np.minimum(config.max_power_dbm, wanted_dbm + 10 * np.log10(width))
    prb = np.arange(config.prbs)
    uses = (prb >= start[:, None]) & (prb < (start + width)[:, None])
    sent_mw = uses * (10 ** (power_dbm / 10) / width)[:, None]
    gain = 10 ** (gain_db[ues[None, :], cell[:, None], beam[:, None]].astype(float) / 10)
    heard_mw = (((gain * (cell[:, None] != cell)) @ sent_mw) * uses).sum(axis=1) / width
    sinr = sent_mw.max(axis=1) * gain.diagonal() / (noise_mw + heard_mw)
    shannon = np.log1p(sinr / 10 ** (config.gap_db / 10)) / np.log(2)
    bps_per_hz = np.minimum(config.efficiency * shannon, config.max_bps_per_hz or np.inf)
    return np.column_stack([start, width, power_dbm, 10 * np.log10(sinr), width * 180e3 * bps_per_hz])
