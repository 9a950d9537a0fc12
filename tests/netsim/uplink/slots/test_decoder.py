"""Block errors, HARQ and the two loops."""

import numpy as np
import pytest
from scipy import stats

# TS 38.104 Table 8.2.1.2-2: for an MCS, delay spread in ns and Doppler in Hz, the SNR with 2, 4 and 8 antennas.
REQUIRED_DB = {(2, 100, 400): (-2.5, -6.0, -8.7), (16, 300, 100): (10.2, 6.3, 3.1), (20, 30, 10): (12.2, 8.6, 5.5)}
STILL = {"slots__fading": False, "slots__antennas": 1, "slots__fixed_mcs": 10, "uplink__prbs": 4}


def bler(cells):
    return cells["tb_initial_errors"].sum() / cells["tb_initial"].sum()


@pytest.mark.parametrize("target", [0.1, 0.01])
@pytest.mark.parametrize("keys", [{}, {"slots__speed_kmh": 120}, {"slots__tdd_pattern": "DSUU"}])
def test_the_outer_loop_meets_its_target(lab, target, keys):
    run = lab(16, 20_000, uplink__prbs=10, slots__antennas=1, slots__bler_target=target, **keys)
    assert bler(run.period().cells) == pytest.approx(target, rel=0.2 if target < 0.1 else 0.05)


def test_without_it_stale_measurements_miss_the_target(lab):
    assert bler(lab(12, 4000, uplink__prbs=10, slots__speed_kmh=120, slots__outer_loop=False).period().cells) > 0.25


@pytest.mark.parametrize("channel", REQUIRED_DB)
@pytest.mark.parametrize(("column", "antennas"), [(0, 2), (1, 4), (2, 8)])
def test_the_receiver_is_as_good_as_ts_38_104_demands_and_not_far_better(lab, channel, column, antennas):
    mcs, spread_ns, doppler_hz = channel
    keys = {"slots__fixed_mcs": mcs, "slots__delay_spread_ns": spread_ns, "slots__antennas": antennas}
    keys |= {"slots__speed_kmh": doppler_hz * 3e8 / 3.5e9 * 3.6, "uplink__prbs": 52}
    snr_db, shares = REQUIRED_DB[channel][column], []
    run = lab(snr_db, 3000 if doppler_hz < 100 else 400, **keys)
    for less_db in (0, 6):
        run.apply({"alpha": 1, "p0_dbm": -116.45 + snr_db - less_db})
        shares.append(run.period().ues["rate_bps"][0] / (1000 * run.model.config.tb_table[52, mcs]["tbs_bits"]))
    assert shares[0] >= 0.7 > shares[1]


@pytest.mark.parametrize(("prbs", "sigmas"), [(4, -1), (4, 1), (200, 1)])
def test_blocks_fail_as_their_code_blocks_curve_says(lab, prbs, sigmas):
    keys = STILL | {"uplink__prbs": prbs, "slots__harq_transmissions": 1}
    block = lab(0, 1, **keys).model.config.tb_table[prbs, 10]
    cells = lab(float(block["bler50_db"] + sigmas * block["sigma_db"]), 10_000, **keys).period().cells
    assert bler(cells) == pytest.approx(1 - stats.norm.cdf(sigmas) ** block["code_blocks"], abs=0.015)
    assert cells["tb_residual_errors"] == cells["tb_initial_errors"]


@pytest.mark.parametrize("copies", [2, 3, 4, 5])
def test_chase_combining_adds_the_sinrs_of_up_to_four_copies(lab, copies):
    """So many copies together decode half of the time, and one more nearly always."""
    block = lab(0, 1, **STILL | {"uplink__prbs": 20}).model.config.tb_table[20, 10]
    cells = lab(float(block["bler50_db"]) - 10 * np.log10(copies), 8000, **STILL | {"uplink__prbs": 20}).period().cells
    lost, attempts = {4: 0.5, 5: 1}.get(copies, 0), min(copies + 0.5, 4)
    assert cells["transmissions"] / cells["tb_initial"] == pytest.approx(attempts, abs=0.04)
    assert cells["tb_residual_errors"] / cells["tb_initial"] == pytest.approx(lost, abs=0.04)


@pytest.mark.parametrize(
    ("loop", "open_db", "reached_db"),
    [("accumulated", 0, 10), ("accumulated", 22, 10), ("absolute", 6, 10), ("absolute", 0, 4), ("absolute", 20, 16)],
)
def test_the_closed_loop_reaches_its_target_or_its_largest_step(lab, loop, open_db, reached_db):
    cells = lab(open_db, 10_000, uplink__closed_loop=loop, **STILL).period().cells
    assert cells["sinr_db"] == pytest.approx(reached_db, abs=0.3)


def test_the_closed_loop_holds_under_fading_and_stops_at_full_power(lab):
    keys = {"uplink__closed_loop": "accumulated", "uplink__allocation": "equal", "slots__speed_kmh": 30}
    ues = lab(0, 10_000, [[-90], [-135]], **keys).period().ues
    near, far = np.argsort(ues["ue"])
    assert ues["sinr_db"][near] == pytest.approx(10, abs=0.7)
    assert ues["tx_power_dbm"][far] == pytest.approx(23, abs=0.01)
    assert ues["headroom_db"][far] == pytest.approx(23 - (-116.45 + 135 + 10 * np.log10(25)), abs=0.1)
