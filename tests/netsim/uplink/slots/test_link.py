"""The link tables against TS 38.214, TS 38.104, Sionna's block sizes and the simulated BLER curves."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from netsim.uplink.slots.link import bler_curve, code_blocks, mcs_table, tb_table, tbs_bits

QAM64, QAM256 = mcs_table("64qam", "cp-ofdm"), mcs_table("256qam", "cp-ofdm")
BY_NAME = {"5.1.3.1-1": QAM64, "5.1.3.1-2": QAM256, "6.1.4.1-1": mcs_table("64qam", "dft-s-ofdm")}

# From Sionna 2.2.0 (Apache-2.0): table, MCS, PRBs, elements for data; block size, code blocks, bits of each.
SIONNA_BLOCKS = [
    ("5.1.3.1-1", 0, 1, 156, 32, 1, 48),
    ("5.1.3.1-1", 0, 100, 156, 3752, 1, 3768),
    ("5.1.3.1-1", 0, 273, 156, 9984, 3, 3360),
    ("5.1.3.1-1", 2, 2, 144, 104, 1, 120),
    ("5.1.3.1-1", 6, 25, 156, 3496, 1, 3512),
    ("5.1.3.1-1", 9, 273, 144, 52224, 7, 7488),
    ("5.1.3.1-1", 13, 5, 144, 1416, 1, 1432),
    ("5.1.3.1-1", 17, 50, 156, 19968, 3, 6688),
    ("5.1.3.1-1", 21, 1, 156, 576, 1, 592),
    ("5.1.3.1-1", 24, 10, 144, 6528, 1, 6552),
    ("5.1.3.1-1", 28, 100, 156, 86040, 11, 7848),
    ("5.1.3.1-2", 23, 2, 156, 2024, 1, 2040),
    ("5.1.3.1-2", 26, 25, 144, 25608, 4, 6432),
]


def sizes(name, mcs, prbs, elements):
    table = BY_NAME[name]
    bits = tbs_bits(table.modulation_order[mcs], table.code_rate[mcs], prbs, elements)
    return [bits, *code_blocks(bits, table.code_rate[mcs])]


@pytest.mark.parametrize("row", SIONNA_BLOCKS)
def test_block_sizes_are_sionnas(row):
    assert sizes(*row[:4]) == list(row[4:])


def test_every_reference_block_size(shared):
    rows = pd.read_csv(shared / "reference/link/pusch_tbs.csv")
    assert len(rows) == 592
    for name, part in rows.groupby("table_38214"):
        found = sizes(name, part.mcs, part.prbs, 12 * part.symbols - part.dmrs_re_per_prb)
        np.testing.assert_array_equal(found, part[["tbs_sionna", "code_blocks", "code_block_bits"]].T)


def test_payloads_of_ts_38104_annex_a():
    bits = tb_table(QAM64, 273, 144, 0.1)["tbs_bits"]
    assert bits[25, [2, 16, 20]].tolist() == [1352, 9224, 12040]
    assert bits[273, [2, 16, 20]].tolist() == [14856, 100392, 131176]


def test_the_waveform_picks_the_table():
    precoded = mcs_table("64qam", "dft-s-ofdm")
    assert (len(QAM64), len(precoded), len(mcs_table("256qam", "dft-s-ofdm"))) == (29, 28, 28)
    assert (QAM64.code_rate[17] * 1024, precoded.code_rate[17] * 1024, precoded.beta[17]) == (438, 466, QAM64.beta[18])


def test_every_reference_mcs_and_beta(shared):
    rows, betas = (pd.read_csv(shared / "reference/link" / name) for name in ("pusch_mcs.csv", "eesm_beta.csv"))
    for name, table in BY_NAME.items():
        part = rows[rows.table_38214 == name]
        np.testing.assert_array_equal(
            [table.modulation_order, 1024 * table.code_rate], [part.modulation_order, part.rate_x1024]
        )
    for name, part in betas.groupby("table_38214"):
        np.testing.assert_array_equal(BY_NAME[name].beta, part.beta)


@pytest.mark.parametrize(
    ("bits", "simulated_db"),
    [(256, [-5.6, 3.7, 9.1, 21.0]), (1024, [-6.0, 3.3, 8.8, 19.8]), (3824, [-6.1, 3.2, 8.6, 19.5])],
)
def test_ten_percent_points(bits, simulated_db):
    bler50_db, sigma_db = bler_curve(QAM64.modulation_order[[0, 9, 16, 28]], QAM64.code_rate[[0, 9, 16, 28]], bits)
    assert bler50_db + norm.isf(0.1) * sigma_db == pytest.approx(simulated_db, abs=0.06)


def test_every_reference_ten_percent_point(shared):
    rows = pd.read_csv(shared / "reference/link/pusch_bler_thresholds.csv")
    bler50_db, sigma_db = bler_curve(rows.modulation_order, rows.rate_x1024 / 1024, rows.code_block_bits)
    np.testing.assert_allclose(bler50_db + norm.isf(0.1) * sigma_db, rows.sinr_10pct_db, atol=0.015)


def test_past_the_simulated_sizes_only_the_width_changes():
    bler50_db, sigma_db = bler_curve(2, 308 / 1024, [64, 256, 3824, 2 * 3824])
    assert bler50_db == pytest.approx([-1.95, -1.95, -1.87, -1.87])
    assert sigma_db == pytest.approx([2 * 0.526, 0.526, 0.123, 0.123 / 2**0.5])


def test_a_tiny_block_pays_for_its_crc():
    """32 bits and 16 of CRC on 144 QPSK symbols have a rate of 171 / 1024, between those of MCS 1 and 2."""
    block = tb_table(QAM64, 1, 144, 0.1)[1, 0]
    assert block["tbs_bits"] == 32
    assert -5.13 < block["bler50_db"] < -4.22


@pytest.mark.parametrize("target", [0.001, 0.1, 0.5])
@pytest.mark.parametrize("name", BY_NAME)
def test_whole_blocks_meet_the_target_and_never_beat_shannon(name, target):
    table = tb_table(BY_NAME[name], 275, 120, target)
    assert table.flags.c_contiguous
    assert table.shape == (276, len(BY_NAME[name]))
    assert not any(table[0].tobytes())
    blocks = table[1:]
    needed = blocks["required_sinr"].astype(float)
    decodes = norm.cdf(10 * np.log10(needed), blocks["bler50_db"], blocks["sigma_db"]) ** blocks["code_blocks"]
    np.testing.assert_allclose(1 - decodes, target, rtol=1e-3)
    assert (blocks["tbs_bits"] < 120 * np.arange(1, 276)[:, None] * np.log2(1 + needed)).all()
    assert (blocks["beta"] == BY_NAME[name].beta.astype("f4")).all()


def test_ltes_formats_give_its_known_peak_rates():
    """TS 36.306: 75,376 bits in 100 PRBs with 64QAM, and 36,696 in 50. TS 36.212 cuts the first into 13 code blocks."""
    blocks = tb_table(mcs_table("lte", "dft-s-ofdm"), 100, 144, 0.1)
    assert (blocks["tbs_bits"][[1, 50, 100], [0, 28, 28]].tolist(), blocks["code_blocks"][100, 28]) == (
        [16, 36696, 75376],
        13,
    )
