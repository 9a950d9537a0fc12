"""Files against queueing theory, TS 28.552 and bookkeeping."""

import numpy as np
import pytest

BLOCK_BITS = 9224  # MCS 16 on 25 PRBs, from TS 38.104 Annex A
CLEAN = {"slots__fading": False, "slots__fixed_mcs": 16, "uplink__prbs": 25}


@pytest.mark.parametrize("load", [0.1, 0.4])
@pytest.mark.parametrize("model", ["ftp1", "ftp3"])
def test_the_mean_delay_is_that_of_m_d_1(lab, model, load):
    """Model 1's files share the cell, and those of model 3 wait for each other at their UE."""
    service_s = 0.02
    keys = {"traffic__file_bytes": 20 * BLOCK_BITS // 8, "traffic__files_per_s": load / service_s}
    period = lab(20, 400_000, traffic__model=model, **CLEAN | keys).period()
    stretch = 1 / (1 - load) if model == "ftp1" else 1 + load / (2 * (1 - load))
    assert period.ues["active_s"].mean() == pytest.approx(service_s * stretch, rel=0.04)
    assert period.ues["rate_bps"].max() == pytest.approx(BLOCK_BITS * 1000)
    assert period.cells["prb_use"] == pytest.approx(load, rel=0.06)
    if model == "ftp1":  # Little's law
        assert period.cells["active_ues"] == pytest.approx(period.ues["active_s"].sum() / 400, rel=1e-3)


@pytest.mark.parametrize("full_slots", [0, 3])
def test_ue_throughput_leaves_out_the_last_slot(lab, full_slots):
    keys = {"traffic__file_bytes": full_slots * BLOCK_BITS // 8 + 10, "traffic__files_per_s": 0.2}
    period = lab(20, 100_000, traffic__model="ftp3", **CLEAN | keys).period()
    cells, files = period.cells, len(period.ues["ue"])
    assert files > 10
    assert cells["thp_volume_bits"] == files * full_slots * BLOCK_BITS
    assert cells["thp_time_s"] == pytest.approx(files * full_slots * 1e-3)
    assert cells["unrestricted_volume_bits"] == files * 80
    assert cells["ue_thp_bps"] == pytest.approx(BLOCK_BITS * 1000 if full_slots else np.nan, nan_ok=True)
    assert period.ues["rate_bps"] == pytest.approx((full_slots * BLOCK_BITS + 80) / (full_slots + 1) * 1000)


def test_a_full_buffer_counts_all_of_its_time(lab):
    cells = lab(20, 100, **CLEAN).period().cells
    assert (cells["ue_thp_bps"], cells["thp_time_s"]) == (pytest.approx(BLOCK_BITS * 1000), pytest.approx(0.1))


def queued(state, file_bits):
    """The files in the queues, and the bits of them that have been delivered."""
    contexts = state.mac.contexts[state.mac.contexts["queued_files"] > 0]
    return np.array(
        [
            contexts["queued_files"].sum(),
            (contexts["queued_files"].astype(int) * file_bits - contexts["buffer_bits"]).sum(),
        ]
    )


@pytest.mark.parametrize(("model", "files_per_s"), [("ftp1", 30), ("ftp1", 1000), ("ftp3", 10), ("ftp3", 500)])
def test_overload_drops_files_and_loses_no_bit(lab, model, files_per_s):
    keys = {"traffic__model": model, "traffic__files_per_s": files_per_s, "traffic__file_bytes": 20_000}
    run = lab(5, 5000, [[-80], [-100], [-125]], uplink__prbs=10, slots__speed_kmh=30, **keys)
    run.period()
    size, before = sum(part.nbytes for part in run.state.mac), queued(run.state, 160_000)
    period = run.period()
    (more_files, more_bits), ues = queued(run.state, 160_000) - before, period.ues
    offered = 5 * files_per_s * (3 if model == "ftp3" else 1)
    assert len(ues["ue"]) + more_files == pytest.approx(offered, abs=4 * offered**0.5)
    assert ues["bits"].sum() + more_bits == round(period.cells["cell_rate_bps"][0] * 5) > 0
    assert period.cells["dropped_files"] == ues["dropped"].sum() > offered / 3
    assert ((ues["bits"] < 160_000) == ues["dropped"]).all()
    assert ((ues["rate_bps"] == 0) == ues["dropped"]).all()
    assert ues["active_s"].max() == pytest.approx(1)
    assert sum(part.nbytes for part in run.state.mac) == size
