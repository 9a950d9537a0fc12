"""The whole model: TR 36.814's calibration, repeatability, and any valid scenario."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import scenarios
from netsim.cells import CellSettings
from netsim.uplink import Demand

CURVES = pd.read_csv(Path(scenarios.__file__).parent / "data" / "tr36814_cdfs.csv", comment="#")


@pytest.mark.parametrize(("pattern", "cell", "edge"), [("3d", 0.99, 0.036), ("2d", 0.74, 0.031)])
def test_case_1_reproduces_tr_36_814(start, pattern, cell, edge):
    """Tables A.2.2-2 and -3, in bit/s/Hz, and Figure A.2.2-3. Drops are pooled: one's 5% user varies by 11%."""
    drops = [start(f"calibration-case1-{pattern}", 1, -106, seed, timing__slots=1500).period().ues for seed in range(3)]
    ues = pd.concat(map(pd.DataFrame, drops))
    curve = CURVES[CURVES["metric"].str.startswith("ul")]
    assert (len(ues["ue"]), len(curve)) == (3 * 570, 19)
    assert ues["rate_bps"].sum() / (3 * 57) / 10e6 == pytest.approx(cell, rel=0.1)
    assert np.percentile(ues["rate_bps"], 5) / 10e6 == pytest.approx(edge, rel=0.15)
    assert_allclose(np.percentile(ues["sinr_db"], curve["percentile"]), curve[f"Case1_{pattern.upper()}"], atol=1)


@pytest.mark.parametrize(("name", "keys"), [("slots", {}), ("bursty", {"traffic__drop_after_s": 0.2})])
def test_threads_and_the_size_of_a_request_change_nothing(start, name, keys):
    model = start(name, 0.8, -80, network__ues=300, timing__slots=400, **keys).model

    def counters(requests, seed=1):
        state, rng = model.start(), np.random.default_rng(seed)
        state.apply(CellSettings.common(model.network.cell_names, {"alpha": 0.8, "p0_dbm": -80}))
        return model.count([batch for count in requests for batch in state.advance(Demand.even(21, 10), count, rng)], 1)

    alone = counters([4])
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(counters, [[4], [1, 1, 1, 1], [3, 1]]):
            assert_equal(found, alone)
    assert (counters([4], seed=2)["cell_rate_bps"] != alone["cell_rate_bps"]).any()


def test_the_length_of_a_kernel_call_changes_nothing_where_no_block_fails(lab, monkeypatch):
    keys = {"slots__fixed_mcs": 0, "slots__tdd_pattern": "DSUUD", "slots__ues_per_slot": 2, "slots__antennas": 4}
    whole = lab(30, 200, [[-80, -110]] * 3 + [[-110, -80]] * 3, **keys).period()
    monkeypatch.setattr("netsim.uplink.slots.runner._CALL_SLOTS", 7)
    assert_equal(lab(30, 200, [[-80, -110]] * 3 + [[-110, -80]] * 3, **keys).period().cells, whole.cells)


@pytest.mark.parametrize(("name", "keys"), [("slots", {}), ("bursty", {"traffic__drop_after_s": 0.2})])
def test_a_setting_leaves_no_trace_in_the_next(start, name, keys):
    fresh, used = (start(name, 1, p0_dbm, network__ues=300, timing__slots=200, **keys) for p0_dbm in (-100, -60))
    used.advance(10, 1, np.random.default_rng(5))
    used.apply({"alpha": 1, "p0_dbm": -100})
    assert_equal(used.period().cells, fresh.period().cells)


@pytest.mark.slow
def test_a_run_without_slots_does_not_load_them(tmp_path):
    code = (
        "import sys, netsim.cli; sys.argv = ['netsim', *sys.argv[1:]]\n"
        "try: netsim.cli.main()\n"
        "finally: print([name for name in sys.modules if name.startswith('netsim.uplink.s')])"
    )
    command = [sys.executable, "-c", code, "run", "three-cell", "--controller=fixed", "--periods=1"]
    command += ["--set", "objective.scoring_snapshots=1"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "netsim.uplink.snapshots" in printed.stdout
    assert "netsim.uplink.slots" not in printed.stdout


def one_of(*values):
    return st.sampled_from(values)


KEYS = st.fixed_dictionaries(
    {
        "network__rings": one_of(0, 1),
        "network__ues": one_of(1, 5, 120),
        "network__links": one_of(0, 2),
        "uplink__prbs": one_of(1, 2, 16, 17, 275),
        "uplink__numerology": one_of(0, 3),
        "uplink__allocation": one_of("headroom", "equal", "min-snr"),
        "uplink__closed_loop": one_of("off", "accumulated", "absolute"),
        "slots__speed_kmh": one_of(0, 3, 500),
        "slots__delay_spread_ns": one_of(0, 5000),
        "slots__faded_cells": one_of(0, 1, 200),
        "slots__waveform": one_of("cp-ofdm", "dft-s-ofdm"),
        "slots__mcs_table": one_of("64qam", "256qam"),
        "slots__csi_delay_slots": one_of(1, 31),
        "slots__harq_transmissions": one_of(1, 8),
        "slots__harq_processes": one_of(1, 16),
        "slots__scheduler": one_of("round-robin", "proportional-fair"),
        "slots__ues_per_slot": one_of(1, 3, 275),
        "slots__tdd_pattern": one_of("U", "DSU"),
    }
)
RECEIVERS = one_of(
    *({"slots__antennas": count} for count in (1, 3)),
    *({"slots__antennas": count, "slots__receiver": "irc"} for count in (2, 8)),
)
TRAFFIC = st.fixed_dictionaries({"traffic__active_ues": one_of(1, 275)}) | st.fixed_dictionaries(
    {
        "traffic__model": one_of("ftp1", "ftp3"),
        "traffic__file_bytes": one_of(1, 2000, 10**9),
        "traffic__files_per_s": one_of(0.0001, 100, 1000),
        "traffic__drop_after_s": st.just(0.01),
    }
)


@given(KEYS, RECEIVERS, TRAFFIC, one_of((0, -202), (0.8, -80), (1, -100), (1, 24)))
def test_any_valid_scenario_gives_consistent_counters(start, keys, receiver, traffic, setting):
    run = start(
        "paper", *setting, uplink__model="slots", timing__slots=90, timing__snapshots=2, **keys | receiver | traffic
    )
    period = run.period()
    cells, sent = period.cells, period.cells["transmissions"]
    assert np.isfinite(np.hstack([batch.values() for batch in period.batches])).all()
    assert not any(np.isinf(values).any() for values in cells.values())
    for name in ("sinr_db", "iot_db", "tx_power_dbm", "power_limited_share"):
        assert (np.isfinite(cells[name]) == (sent > 0)).all()
    assert (cells["tx_power_dbm"][sent > 0] < 23.001).all()
    assert (cells["iot_db"][sent > 0] > -1e-4).all()
    assert ((cells["prb_use"] >= 0) & (cells["prb_use"] <= 1)).all()
    assert (cells["cell_rate_bps"] <= 7.5 * 180e3 * 2 ** keys["uplink__numerology"] * keys["uplink__prbs"]).all()
    assert (np.diff([cells["tb_initial_errors"], cells["tb_initial"], sent], axis=0) >= 0).all()
    assert (np.diff([cells["tb_residual_errors"], cells["tb_errors"], sent], axis=0) >= 0).all()
    assert not sent[run.model.network.ues_per_cell == 0].any()
    for name in ("headroom_db", "sinr_db", "interference_dbm", "path_loss_db"):
        assert_equal(cells[f"{name}_bins"].sum(axis=1), sent)
    seconds = 90 * run.model.config.slot_s
    assert_allclose(cells["thp_volume_bits"] + cells["unrestricted_volume_bits"], cells["cell_rate_bps"] * seconds)
