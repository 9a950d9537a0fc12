"""The tables that describe the uplink: [uplink] for both models, and [slots] for the slot model."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, field_validator

from netsim.scenario.section import Section


class Uplink(Section):
    """The PUSCH link budget."""

    model: Literal["snapshot", "slots"] = "snapshot"
    """The paper's snapshots, or slot by slot."""
    prbs: int = Field(default=100, ge=1, le=275)
    """Of the carrier."""
    numerology: int = Field(default=0, ge=0, le=3)
    """μ; each step doubles a PRB's width."""
    max_power_dbm: float = Field(default=23, ge=-10, le=40)
    """Pcmax."""
    noise_figure_db: float = Field(default=5, ge=0, le=30)
    """Of a cell."""
    noise_rise_db: float = Field(default=0, ge=0, le=40)
    """Interference from outside the network, as a rise of the noise floor."""
    allocation: Literal["headroom", "equal", "min-snr"] = "headroom"
    """How many PRBs a UE short of power gets."""
    min_snr_db: float = Field(default=0, ge=-20, le=40)
    """Under `min-snr`, the SNR on a PRB down to which a UE at full power spreads."""
    closed_loop: Literal["off", "accumulated", "absolute"] = "off"
    """The kind of TPC commands."""
    target_sinr_db: float = Field(default=10, ge=-20, le=50)
    """What closed-loop power control steers each UE towards."""
    gap_db: float = Field(default=0, ge=0, le=30)
    """The gap to Shannon's bound."""
    efficiency: float = Field(default=1, ge=0.01, le=1)
    """A share of the Shannon rate."""
    max_bps_per_hz: float | None = Field(default=None, ge=0.01, le=30)
    """A cap on spectral efficiency."""


class Slots(Section):
    """The channel, the receiver, link adaptation and the scheduler of the slot model."""

    fading: bool = True
    """Without it, antennas only add their gain."""
    speed_kmh: float = Field(default=3, ge=0, le=500)
    """Sets the Doppler shift."""
    delay_spread_ns: float = Field(default=300, ge=0, le=5000)
    """Root mean square."""
    antennas: int = Field(default=2, ge=1, le=8)
    """Receive antennas that fade independently, each with the gain of the serving beam."""
    receiver: Literal["mrc", "irc"] = "mrc"
    """`irc` is MMSE with interference rejection."""
    faded_cells: int = Field(default=20, ge=0, le=200)
    """A cell's strongest neighbours, which fade; the rest interfere with their mean."""
    waveform: Literal["cp-ofdm", "dft-s-ofdm"] = "cp-ofdm"
    """PRBs combine by EESM, or under `dft-s-ofdm` by MMSE equalisation."""
    mcs_table: Literal["64qam", "256qam", "lte"] = "64qam"
    """Of TS 38.214, or TS 36.213's formats."""
    fixed_mcs: int | None = Field(default=None, ge=0, le=28)
    """Turns link adaptation off."""
    dmrs_symbols: int = Field(default=2, ge=1, le=4)
    """Of a slot's 14."""
    control_prbs: int = Field(default=0, ge=0, le=274)
    """Of `uplink.prbs`, those that carry no data."""
    bler_target: float = Field(default=0.1, ge=0.001, le=0.5)
    """Of first transmissions."""
    outer_loop: bool = True
    """0.5 dB down after a failed first transmission, and up in proportion after a good one."""
    csi_delay_slots: int = Field(default=4, ge=1, le=31)
    """The age of the measurement from which an MCS is chosen."""
    harq_transmissions: int = Field(default=4, ge=1, le=8)
    """With chase combining; what still fails returns to the queue."""
    harq_processes: int = Field(default=8, ge=1, le=16)
    """A block is sent again after so many uplink slots."""
    scheduler: Literal["round-robin", "proportional-fair"] = "round-robin"
    """Who sends, after retransmissions."""
    ues_per_slot: int = Field(default=16, ge=1, le=275)
    """The most UEs that a cell schedules at once."""
    tdd_pattern: str = Field(default="U", max_length=160)
    """Slots that repeat, such as `DDDSU`. Only U carries uplink data, so `U` alone is FDD."""

    @field_validator("tdd_pattern")
    @classmethod
    def _has_uplink(cls, pattern: str) -> str:
        if set(pattern.upper()) - set("DSU") or "U" not in pattern.upper():
            raise ValueError(f"slots.tdd_pattern = {pattern!r}: write it with D, S and at least one U, like DDDSU")
        return pattern.upper()
