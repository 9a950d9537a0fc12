import numpy as np
import pytest

CLEAN = {"slots__fading": False, "slots__fixed_mcs": 5}


@pytest.mark.parametrize(("ues", "at_once"), [(3, 2), (10, 4), (7, 1), (5, 5)])
def test_round_robin_gives_everyone_as_many_turns(lab, ues, at_once):
    run = lab(20, 420, [[-80]] * ues, traffic__active_ues=ues, slots__ues_per_slot=at_once, **CLEAN)
    assert run.period().batches[0].samples["transmissions"].tolist() == [420 * at_once // ues] * ues


@pytest.mark.parametrize("at_once", [1, 8])
def test_proportional_fair_beats_round_robin_in_time_and_in_frequency(lab, at_once):
    keys = {"traffic__active_ues": 8, "slots__ues_per_slot": at_once, "slots__antennas": 1, "slots__speed_kmh": 3}
    keys |= {"uplink__prbs": 4 if at_once == 1 else 48}
    turns, fair = (
        lab(5, 6000, [[-80]] * 8, slots__scheduler=name, **keys).period().ues["rate_bps"]
        for name in ("round-robin", "proportional-fair")
    )
    assert fair.min() > 1.15 * turns.mean()


def test_proportional_fair_shares_time_equally_between_strong_and_weak(lab):
    keys = {"slots__ues_per_slot": 1, "slots__scheduler": "proportional-fair", "uplink__allocation": "equal"}
    samples = lab(25, 4000, [[-80], [-120]], slots__fading=False, **keys).period().batches[0].samples
    assert samples["bits"].max() > 2 * samples["bits"].min()
    assert samples["transmissions"] == pytest.approx([2000, 2000], rel=0.1)


@pytest.mark.parametrize(
    ("keys", "prbs"),
    [
        ({"uplink__allocation": "headroom"}, 4),
        ({"uplink__allocation": "equal"}, 25),
        ({"uplink__allocation": "min-snr", "uplink__min_snr_db": 6}, 11),
        ({"uplink__allocation": "min-snr", "uplink__min_snr_db": 20}, 4),
    ],
)
def test_a_ue_short_of_power_gets_what_the_allocation_says(lab, keys, prbs):
    """All of its power in one PRB gives an SNR of 16.45 dB: 10 dB on 4.4 PRBs, or 6 dB on 11.1."""
    ues = lab(10, 50, [[-80], [-123]], slots__fading=False, slots__fixed_mcs=0, **keys).period().ues
    near, far = np.argsort(ues["ue"])
    assert ues["prbs"][[near, far]].tolist() == [50 - prbs, prbs]
    assert ues["tx_power_dbm"][far] == pytest.approx(min(23, -106.447 + 123 + 10 * np.log10(prbs)), abs=0.01)


@pytest.mark.parametrize(("pattern", "share"), [("U", 1), ("DDDSU", 0.2), ("DSUUD", 0.4)])
@pytest.mark.parametrize("numerology", [0, 1])
def test_tdd_leaves_the_uplink_its_share(lab, pattern, share, numerology):
    """TS 38.104 Annex A: MCS 16 carries 9224 bits on 25 PRBs."""
    keys = {"uplink__prbs": 29, "slots__control_prbs": 4, "slots__fixed_mcs": 16, "uplink__numerology": numerology}
    cells = lab(20, 500, slots__tdd_pattern=pattern, slots__fading=False, **keys).period().cells
    assert cells["cell_rate_bps"] == pytest.approx(9224e3 * 2**numerology * share)
    assert cells["prb_use"] == 1


@pytest.mark.parametrize(
    ("prbs", "widths"),
    [(7, [6]), (46, [45]), (275, [270]), (14, [6, 8]), (22, [10, 12]), (46, [6, 8, 8, 8, 8, 8]), (50, [25, 25])],
)
def test_dft_s_ofdm_shares_the_band_in_the_widths_that_it_allows(lab, prbs, widths):
    keys = {"uplink__prbs": prbs, "traffic__active_ues": len(widths), "slots__waveform": "dft-s-ofdm"}
    assert sorted(lab(20, 20, [[-70]] * len(widths), **keys | CLEAN).period().ues["prbs"]) == widths


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair"])
@pytest.mark.parametrize(
    "traffic", [{"traffic__active_ues": 3}, {"traffic__model": "ftp1", "traffic__files_per_s": 300}]
)
def test_dft_s_ofdm_grants_only_products_of_2_3_and_5(start, scheduler, traffic):
    """TS 38.211 §6.3.1.4, with retransmissions, UEs short of power and the ends of files."""
    keys = {"uplink__model": "slots", "slots__waveform": "dft-s-ofdm", "slots__scheduler": scheduler} | traffic
    if "traffic__model" in traffic:
        keys |= {"traffic__file_bytes": 3000, "traffic__drop_after_s": 0.02}
    run, widths = start("paper", 1, -80, uplink__prbs=97, timing__slots=1, timing__snapshots=1, **keys), set()
    for _ in range(60):
        run.advance(3, 1, run.rng)
        for count, grants in zip(run.state.mac.cells["grant_count"], run.state.phy.grants, strict=True):
            widths |= set(grants["prbs"][:count].tolist())
            assert (grants["end_prb"][:count] <= 97).all()
    assert len(widths) > 12
    assert [width for width in widths if 30**7 % width] == []
