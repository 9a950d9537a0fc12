import pytest

from netsim import InputError, load_scenario
from netsim.scenario.load import bundled_names, dump_scenario, parse_overrides
from netsim.scenario.schema import Slots

OTHER_SLOT_VALUES = {
    "fading": False,
    "speed_kmh": 30,
    "delay_spread_ns": 30,
    "antennas": 4,
    "receiver": "irc",
    "faded_cells": 3,
    "waveform": "dft-s-ofdm",
    "mcs_table": "256qam",
    "fixed_mcs": 0,
    "dmrs_symbols": 1,
    "control_prbs": 4,
    "bler_target": 0.01,
    "outer_loop": False,
    "csi_delay_slots": 7,
    "harq_transmissions": 1,
    "harq_processes": 4,
    "scheduler": "proportional-fair",
    "ues_per_slot": 2,
    "tdd_pattern": "DDDSU",
}
FILES = ["traffic.file_bytes=1000", "traffic.files_per_s=2", "traffic.drop_after_s=3"]
LOADS = ["traffic.active_ues=8", "traffic.daily_profile=2,8", "traffic.shuffled=true", "control.context=true"]
SLOT_KEYS = ["traffic.model=ftp1", "timing.slots=999", *(f"slots.{k}={v}" for k, v in OTHER_SLOT_VALUES.items())]
SLOTS = "uplink.model=slots"
NO_BEAMS = "antenna.rows=1 antenna.columns=1 antenna.beam_rows=1 antenna.beam_columns=1"
# Under these assignments, each of those is idle, with this advice; and under the last it is at work.
IDLE = [
    ("uplink.model=snapshot", SLOT_KEYS, "it needs uplink.model = slots", SLOTS),
    ("uplink.model=snapshot", FILES, "it needs uplink.model = slots", f"{SLOTS} traffic.model=ftp1"),
    (SLOTS, ["uplink.gap_db=3", "uplink.efficiency=0.5", "uplink.max_bps_per_hz=4"], "bitrates come from", ""),
    ("uplink.allocation=headroom", ["uplink.min_snr_db=3"], "it needs uplink.allocation", "uplink.allocation=min-snr"),
    ("uplink.allocation=equal", ["uplink.min_snr_db=3"], "it needs uplink.allocation", "uplink.allocation=min-snr"),
    (f"{SLOTS} traffic.model=full-buffer", FILES, "it needs traffic.model", f"{SLOTS} traffic.model=ftp3"),
    (f"{SLOTS} traffic.model=ftp1", LOADS, "the load is traffic.files_per_s", SLOTS),
    (f"{SLOTS} traffic.model=ftp3", LOADS, "the load is traffic.files_per_s", SLOTS),
    (
        f"{SLOTS} slots.fading=false",
        ["slots.speed_kmh=30", "slots.delay_spread_ns=30", "slots.receiver=irc"],
        "turn fading on",
        SLOTS,
    ),
    (f"{SLOTS} slots.antennas=1", ["slots.receiver=irc"], "it takes two antennas", SLOTS),
    (f"{SLOTS} slots.fixed_mcs=0", ["slots.bler_target=0.01"], "the MCS is not adapted", SLOTS),
    (f"{SLOTS} slots.fixed_mcs=28", ["slots.bler_target=0.01"], "the MCS is not adapted", SLOTS),
    (
        "radio.model=case1",
        ["radio.penetration=low", "radio.high_loss_share=0.2", "network.indoor_share=0.2"],
        "every UE has 20 dB",
        "",
    ),
    (f"{NO_BEAMS} antenna.pattern=sector-2d", ["antenna.tilt_deg=5"], "it has no vertical pattern", NO_BEAMS),
]


def load(assignments):
    return load_scenario("paper", parse_overrides(assignments.split()))


def refusal(assignments):
    with pytest.raises(InputError) as caught:
        load(assignments)
    return str(caught.value)


def test_every_key_of_the_slot_model_is_tried():
    assert set(OTHER_SLOT_VALUES) == set(Slots.model_fields)


@pytest.mark.parametrize(("switches", "assignments", "advice", "working"), IDLE)
def test_an_idle_key_is_named_with_its_cause_and_a_way_out(switches, assignments, advice, working):
    cause = switches.split()[-1].replace("=", " = ")
    for assignment in assignments:
        key = assignment.partition("=")[0]
        assert f"{key} has no effect while {cause}; {advice}" in refusal(f"{switches} {assignment}")
        load(f"{working} {assignment}")


@pytest.mark.parametrize(
    ("shared_part", "impossible", "message", "possible"),
    [
        ("antenna.pattern=sector-3d", "", "antenna.pattern = sector-3d has no beams", NO_BEAMS),
        (SLOTS, "slots.control_prbs=100", "allowed is below uplink.prbs (100)", "slots.control_prbs=99"),
        (f"{SLOTS} slots.tdd_pattern=DDDSU", "timing.slots=79", "allowed is from 80", "timing.slots=80"),
        (f"{SLOTS} slots.fixed_mcs=28", "slots.mcs_table=256qam", "allowed is 0 to 27", ""),
        (f"{SLOTS} slots.fixed_mcs=28", "slots.waveform=dft-s-ofdm", "allowed is 0 to 27", ""),
        (SLOTS, "slots.tdd_pattern=DDS", "at least one U", "slots.tdd_pattern=ddsu"),
        (SLOTS, "slots.tdd_pattern=DXU", "write it with D, S", "slots.tdd_pattern=DSU"),
        ("traffic.active_ues=101", "", "allowed is 1 to uplink.prbs", SLOTS),
    ],
)
def test_impossible_values_are_refused_up_to_their_border(shared_part, impossible, message, possible):
    assert message in refusal(f"{shared_part} {impossible}")
    load(f"{shared_part} {possible}")


@pytest.mark.parametrize("name", bundled_names())
def test_a_saved_scenario_lists_idle_keys_and_still_loads(tmp_path, name):
    (tmp_path / "saved.toml").write_text(dump_scenario(load_scenario(name)), encoding="utf-8")
    assert load_scenario(tmp_path / "saved.toml").slots == load_scenario(name).slots
