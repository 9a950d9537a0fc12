"""Keys that have no effect beside others, and values that cannot go together."""

from __future__ import annotations

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

_FILE_KEYS = ["traffic.file_bytes", "traffic.files_per_s", "traffic.drop_after_s"]
_SLOT_KEYS = ["traffic.model", "timing.slots", "slots.*", *_FILE_KEYS]
_SHANNON_KEYS = ["uplink.gap_db", "uplink.efficiency", "uplink.max_bps_per_hz"]
_LOAD_KEYS = ["traffic.active_ues", "traffic.daily_profile", "traffic.shuffled", "control.context"]
_IDLE: list[tuple[str, tuple[Any, ...], list[str], str]] = [
    ("uplink.model", ("snapshot",), _SLOT_KEYS, "it needs uplink.model = slots"),
    (
        "uplink.model",
        ("snapshot", "slots"),
        ["uplink.burstiness", "uplink.latency_s", "uplink.takes_turns"],
        "it needs uplink.model = flows",
    ),
    ("uplink.model", ("slots",), _SHANNON_KEYS, "bitrates come from slots.mcs_table"),
    ("uplink.model", ("slots",), ["objective.warm_up_snapshots"], "a UE's closed loop starts when it becomes active"),
    ("uplink.allocation", ("headroom", "equal"), ["uplink.min_snr_db"], "it needs uplink.allocation = min-snr"),
    ("traffic.model", ("full-buffer",), _FILE_KEYS, "it needs traffic.model = ftp1 or ftp3"),
    ("traffic.model", ("ftp1", "ftp3"), _LOAD_KEYS, "the load is traffic.files_per_s"),
    (
        "network.hot_spots",
        (0,),
        ["network.hot_spot_share", "network.hot_spot_radius_m"],
        "set network.hot_spots to 1 or more",
    ),
    ("cells.interfered_share", (0,), ["cells.interfered_rise_db"], "set cells.interfered_share above 0"),
    ("slots.fading", (False,), ["slots.speed_kmh", "slots.delay_spread_ns", "slots.receiver"], "turn fading on"),
    ("slots.antennas", (1,), ["slots.receiver"], "it takes two antennas to reject interference"),
    ("slots.fixed_mcs", tuple(range(29)), ["slots.bler_target", "slots.outer_loop"], "the MCS is not adapted"),
    (
        "radio.model",
        ("case1",),
        ["radio.penetration", "radio.high_loss_share", "network.indoor_share"],
        "every UE has 20 dB of penetration loss",
    ),
    ("antenna.pattern", ("sector-2d",), ["antenna.tilt_deg"], "it has no vertical pattern"),
]
"""While a key has one of some values, other keys do nothing; and what to know then."""


def check_combinations(scenario: Any) -> None:
    """Raises ValueError for the first fault. A key at its default is none, since saved scenarios list them all."""
    for fault in (*_idle_keys(scenario), *_impossible(scenario)):
        raise ValueError(fault)


def _idle_keys(scenario: Any) -> Iterator[str]:
    for switch, values, keys, advice in _IDLE:
        if (value := attrgetter(switch)(scenario)) in values:
            spelt = str(value).lower()
            yield from (f"{key} has no effect while {switch} = {spelt}; {advice}" for key in _changed(scenario, keys))


def _changed(scenario: Any, keys: list[str]) -> Iterator[str]:
    """Those of the keys that are not at their defaults. `table.*` stands for all keys of a table."""
    for key in keys:
        table, wanted = key.split(".")
        section = getattr(scenario, table)
        fields = type(section).model_fields
        for name in fields if wanted == "*" else [wanted]:
            if getattr(section, name) != fields[name].default:
                yield f"{table}.{name}"


def _impossible(scenario: Any) -> Iterator[str]:
    slots, timing, antenna = scenario.slots, scenario.timing, scenario.antenna
    if antenna.pattern != "panel" and {antenna.rows, antenna.columns, antenna.beam_rows, antenna.beam_columns} != {1}:
        yield f"antenna.pattern = {antenna.pattern} has no beams; set rows, columns, beam_rows and beam_columns to 1"
    if (layout := scenario.network).irregularity and (layout.sites or layout.gains):
        yield "network.irregularity moves the sites of the grid, so it cannot go with network.sites or network.gains"
    if layout.hot_spots and layout.gains:
        yield "network.hot_spots moves UEs, so it cannot go with network.gains"
    if scenario.uplink.model == "snapshot":
        yield from _beyond_shannon(scenario.uplink)
        return
    if scenario.uplink.model == "flows":
        yield from _beyond_flows(scenario)
    if slots.control_prbs >= scenario.uplink.prbs:
        yield f"slots.control_prbs = {slots.control_prbs}: allowed is below uplink.prbs ({scenario.uplink.prbs})"
    if timing.slots < (least := timing.snapshots * len(slots.tdd_pattern)):
        yield f"timing.slots = {timing.slots}: allowed is from {least}, an uplink slot for each of timing.snapshots"
    if slots.mcs_table == "lte" and (scenario.uplink.prbs > 110 or slots.dmrs_symbols > 2):
        yield "slots.mcs_table = lte needs uplink.prbs of at most 110 and slots.dmrs_symbols of at most 2"
    if slots.fixed_mcs == 28 and slots.mcs_table != "lte" and (slots.mcs_table, slots.waveform) != ("64qam", "cp-ofdm"):
        yield "slots.fixed_mcs = 28: allowed is 0 to 27 with this slots.mcs_table and slots.waveform"


def _beyond_shannon(uplink: Any) -> Iterator[str]:
    if uplink.gap_db < 0:
        yield f"uplink.gap_db = {uplink.gap_db:g}: allowed is 0 to 30, unless uplink.model = flows"
    if uplink.efficiency > 1:
        yield f"uplink.efficiency = {uplink.efficiency:g}: allowed is 0.01 to 1, unless uplink.model = flows"


def _beyond_flows(scenario: Any) -> Iterator[str]:
    if scenario.traffic.model == "full-buffer":
        yield "uplink.model = flows needs files; set traffic.model to ftp1 or ftp3"
    if scenario.uplink.closed_loop != "off":
        yield "uplink.model = flows has no closed loop; set uplink.closed_loop = off, or uplink.model = slots"
    if scenario.slots.fixed_mcs is not None or ":" in scenario.slots.scheduler:
        yield "slots.fixed_mcs and a slots.scheduler of your own need uplink.model = slots"
