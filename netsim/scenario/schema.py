"""What a scenario may say: every key, with its default and its range."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from controllers import Constraint
from netsim.common.clock import DAY_S
from netsim.common.errors import did_you_mean
from netsim.scenario.combinations import check_combinations
from netsim.scenario.constraints import parse_constraint
from netsim.scenario.costs import COSTS
from netsim.scenario.settings import GRID, format_setting, parse_setting, split_setting

FORMAT = 1
MAX_PERIODS = 100_000
MAX_SNAPSHOTS = 10_000_000
MAX_SLOTS = 100_000_000
MAX_RUNS = 10_000
MAX_CLUSTERS = 10_000
MAX_EVENTS = 1000
MAX_RISE_DB = 100
MAX_TRAFFIC_FACTOR = 1000
QUANTITIES = ("throughput_bps", "sinr_db", "iot_db", "prb_use", "power_limited_share", *COSTS.values())
"""The counters that a constraint may bound, besides percentiles of the bitrate."""

Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0, le=100)]
Load = Annotated[int, Field(ge=1, le=275)]
Delay = Annotated[int, Field(ge=0, le=366 * DAY_S)]
Texts = Annotated[list[str], BeforeValidator(lambda texts: texts.split(",") if isinstance(texts, str) else texts)]
Loads = Annotated[list[Load], BeforeValidator(lambda loads: loads if isinstance(loads, list) else [loads])]


def percentile_of(quantity: str) -> int | None:
    """The 5 of `p5_rate_bps`; None for any other kind of quantity."""
    match = re.fullmatch(r"p([1-9][0-9]?)_rate_bps", quantity)
    return int(match[1]) if match else None


class Section(BaseModel):
    """A TOML table that refuses unknown keys, and values of another type such as `true` for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, table: Any) -> Any:
        """A choice may be spelt as the specifications do, like UMa."""
        if not isinstance(table, dict):
            return table
        texts = {key: text.lower() for key, text in table.items() if isinstance(text, str) and key in cls.model_fields}
        return table | {key: text for key, text in texts.items() if text in get_args(cls.model_fields[key].annotation)}


class Layout(Section):
    """Where sites and UEs stand."""

    rings: int = Field(default=1, ge=0, le=46)
    """The rings of three-cell sites around the central site: 0, 1 and 2 give 3, 21 and 57 cells."""
    isd_m: float = Field(default=200, ge=50, le=5000)
    """The inter-site distance. It must be at least 70 m in UMa and Case 1."""
    ues: int = Field(default=2100, ge=1, le=2_000_000)
    """The number of UEs in the whole network."""
    indoor_share: Share = 0.8
    """The probability that a UE is indoors."""
    bs_height_m: float | None = Field(default=None, ge=2, le=150)
    """The height of the cells' antennas. By default it is 10 m in UMi, 25 m in UMa and 32 m in Case 1."""
    wrap_around: bool = True
    """Wrap the grid around, so that the outer cells get as much interference as the central ones."""
    sites: str | None = None
    """A [planning sheet](../guides/own-networks.md#planning-sheets), which replaces the hexagonal grid."""
    gains: str | None = None
    """A file of [coupling gains](../guides/own-networks.md#coupling-gains), which replaces the layout and the radio
    model."""
    links: int = Field(default=180, ge=0, le=10_000)
    """How many of each UE's strongest links are kept exactly; 0 keeps all. The weaker ones are
    [approximated](../guides/scale.md)."""

    handover_margin_db: float = Field(default=0, ge=0, le=10)
    """A UE attaches to a random one of the cells that are within this margin of its strongest."""
    irregularity: Share = 0
    """How uneven the grid is. At 1, sites move by up to 0.3 `isd_m` along each axis, and heights, azimuths and tilts
    vary. Any value above 0 turns wrap-around off."""
    hot_spots: int = Field(default=0, ge=0, le=10_000)
    """The number of places where UEs gather. The seed decides where they are."""
    hot_spot_share: Share = 0.4
    """The share of the UEs that are in hot spots."""
    hot_spot_radius_m: float = Field(default=60, ge=1, le=5000)
    """The radius of each hot spot."""

    @property
    def cells(self) -> int:
        return 3 * (1 + 3 * self.rings * (self.rings + 1))

    @property
    def is_regular(self) -> bool:
        return self.sites is None and not self.irregularity


class ByCell(Section):
    """What differs from cell to cell. Cells are given by name or pattern, and a later entry overrides an earlier."""

    settings: str | None = None
    """A table of each cell's α and P0 at the start. A controller then sets the median cell, and the other cells keep
    their offsets from it."""
    traffic_spread: float = Field(default=0, ge=0, le=1.5)
    """Each cell's load is multiplied by a log-normal factor. This is the standard deviation of its natural
    logarithm."""
    traffic: dict[str, Factor] = {}
    """A factor on the load of chosen cells, such as `{"S01*" = 2}`."""
    interfered_share: Share = 0
    """The share of the cells that have outside interference. The seed decides which."""
    interfered_rise_db: float = Field(default=10, ge=0, le=40)
    """Each of those cells has a noise rise of 0.5 to 1.5 times this value, on top of `uplink.noise_rise_db`."""
    noise_rise_db: dict[str, Annotated[float, Field(ge=0, le=60)]] = {}
    """The noise rise of chosen cells, such as `{S03B = 12}`."""


class Radio(Section):
    """Propagation after TR 38.901, or TR 36.814's Case 1."""

    model: Literal["umi", "uma", "case1"] = "umi"
    """Urban micro (street canyon), urban macro, or Case 1."""
    carrier_ghz: float = Field(default=3.5, ge=0.5, le=100)
    """The carrier frequency of all cells."""
    penetration: Literal["legacy", "low", "high", "mixed"] = "legacy"
    """The model of building penetration loss. `legacy` is meant for carriers under 6 GHz."""
    high_loss_share: Share = 0.5
    """The share of high-loss buildings under `mixed`."""
    shadowing: bool = True
    """Add log-normal shadow fading."""


class Antenna(Section):
    """A cell's panel, at half-wavelength spacing, and its grid of beams."""

    rows: int = Field(default=4, ge=1, le=32)
    """The rows of elements in the panel."""
    columns: int = Field(default=8, ge=1, le=32)
    """The columns of elements in the panel."""
    beam_rows: int = Field(default=4, ge=1, le=16)
    """The number of beam directions in elevation."""
    beam_columns: int = Field(default=8, ge=1, le=16)
    """The number of beam directions in azimuth. For a single element without beams, set all four counts to 1."""
    tilt_deg: float = Field(default=0, ge=-30, le=30)
    """The electrical downtilt of the middle of the grid of beams. Tilts in a planning sheet override it."""
    pattern: Literal["panel", "sector-3d", "sector-2d"] = "panel"
    """TR 38.901's panel, or TR 36.814's sector antenna, which needs all four counts at 1."""


class Uplink(Section):
    """The PUSCH link budget."""

    model: Literal["snapshot", "slots", "flows"] = "snapshot"
    """The [model](model.md): the paper's snapshots, a simulation of every slot, or the mean rates of file traffic."""
    prbs: int = Field(default=100, ge=1, le=275)
    """The carrier's bandwidth in PRBs."""
    numerology: int = Field(default=0, ge=0, le=3)
    """μ, which gives a subcarrier spacing of 15 kHz × 2^μ."""
    max_power_dbm: float = Field(default=23, ge=-10, le=40)
    """A UE's maximum transmit power, Pcmax."""
    noise_figure_db: float = Field(default=5, ge=0, le=30)
    """The noise figure of a cell's receiver."""
    noise_rise_db: float = Field(default=0, ge=0, le=40)
    """Interference from outside the network, as a rise of the noise floor."""
    allocation: Literal["headroom", "equal", "min-snr"] = "headroom"
    """The [rule](model.md#snapshots) that limits the PRBs of a power-limited UE."""
    min_snr_db: float = Field(default=0, ge=-20, le=40)
    """Under `min-snr`, a UE at full power gets more PRBs as long as its SNR stays above this value."""
    closed_loop: Literal["off", "accumulated", "absolute"] = "off"
    """The mode of the TPC commands of closed-loop power control."""
    target_sinr_db: float = Field(default=10, ge=-20, le=50)
    """The SINR that the closed loop aims at for each UE."""
    gap_db: float = Field(default=0, ge=-20, le=30)
    """The SINR gap to Shannon's bound. In the flow model it may be negative, to stand for the gain of several
    antennas."""
    efficiency: float = Field(default=1, ge=0.01, le=10)
    """A factor on the Shannon rate. In the flow model it may be over 1, to stand for several layers."""
    max_bps_per_hz: float | None = Field(default=None, ge=0.01, le=30)
    """A cap on spectral efficiency."""
    burstiness: float = Field(default=1, ge=0, le=100)
    """In the flow model, a factor on how bursty interference is. At 0, every upload meets the mean interference."""
    takes_turns: bool = False
    """In the flow model, uploads share a busy cell in time instead of frequency. Each keeps its widest grant, so a
    power-limited UE's power per PRB does not rise with the load."""
    latency_s: float | None = Field(default=None, ge=0, le=10)
    """In the flow model, a fixed delay that is added to each upload. By default it is HARQ's delay, or 0 with a link
    curve of your own."""


class Slots(Section):
    """The channel, the receiver, link adaptation and the scheduler of the slot model."""

    fading: bool = True
    """Simulate fast fading. Without it, the receive antennas only add their array gain."""
    speed_kmh: float = Field(default=3, ge=0, le=500)
    """The UEs' speed. It sets the Doppler shift, and does not move them."""
    delay_spread_ns: float = Field(default=300, ge=0, le=5000)
    """The RMS delay spread."""
    antennas: int = Field(default=2, ge=1, le=8)
    """The number of receive antennas. They fade independently, and each has the gain of the serving beam."""
    receiver: Literal["mrc", "irc"] = "mrc"
    """Maximum-ratio combining, or MMSE with interference rejection."""
    faded_cells: int = Field(default=20, ge=0, le=200)
    """Interference from this many of a cell's strongest neighbours fades. The others interfere with their mean
    power."""
    waveform: Literal["cp-ofdm", "dft-s-ofdm"] = "cp-ofdm"
    """A block's effective SINR comes from EESM under `cp-ofdm`, and from MMSE equalisation under `dft-s-ofdm`."""
    mcs_table: Literal["64qam", "256qam", "lte"] = "64qam"
    """One of TS 38.214's MCS tables, or LTE's transport formats from TS 36.213."""
    fixed_mcs: int | None = Field(default=None, ge=0, le=28)
    """One MCS for all transmissions, which turns link adaptation off."""
    dmrs_symbols: int = Field(default=2, ge=1, le=4)
    """How many of a slot's 14 symbols carry DMRS instead of data."""
    control_prbs: int = Field(default=0, ge=0, le=274)
    """How many of `uplink.prbs` are kept for control channels, and carry no data."""
    bler_target: float = Field(default=0.1, ge=0.001, le=0.5)
    """The target block error rate of first transmissions."""
    outer_loop: bool = True
    """Outer-loop link adaptation. Its SINR offset falls by 0.5 dB after a failed first transmission, and rises after a
    good one by the step that meets `bler_target`."""
    csi_delay_slots: int = Field(default=4, ge=1, le=31)
    """The age of the measurement from which an MCS is chosen."""
    harq_transmissions: int = Field(default=4, ge=1, le=8)
    """The most transmissions of a block, which are chase-combined. Data that still fails returns to the queue."""
    harq_processes: int = Field(default=8, ge=1, le=16)
    """The HARQ processes of a UE. A failed block is sent again after this many uplink slots."""
    scheduler: str = "round-robin"
    """The scheduler: `round-robin`, `proportional-fair`, or [your own](../guides/plugins.md#a-scheduler) as
    `file.py:function` or `module:function`."""
    ues_per_slot: int = Field(default=16, ge=1, le=275)
    """The most UEs that a cell schedules in one slot."""
    tdd_pattern: str = Field(default="U", max_length=160)
    """The repeating pattern of slots, such as `DDDSU`. Only U slots carry uplink data, so `U` alone is FDD."""

    @field_validator("scheduler")
    @classmethod
    def _names_a_scheduler(cls, name: str) -> str:
        source, _, function = name.rpartition(":")
        if name not in ("round-robin", "proportional-fair") and not (source and function.isidentifier()):
            allowed = "'round-robin', 'proportional-fair', or your own as file.py:function or module:function"
            raise ValueError(f"slots.scheduler = {name!r:.80}: should be {allowed}")
        return name

    @field_validator("tdd_pattern")
    @classmethod
    def _has_uplink(cls, pattern: str) -> str:
        if set(pattern.upper()) - set("DSU") or "U" not in pattern.upper():
            raise ValueError(f"slots.tdd_pattern = {pattern!r}: write it with D, S and at least one U, like DDDSU")
        return pattern.upper()


class Traffic(Section):
    """Full buffers for some UEs of each cell in each snapshot, or files that arrive at random."""

    model: Literal["full-buffer", "ftp1", "ftp3"] = "full-buffer"
    """Full buffers, or 3GPP's FTP model 1 or 3. The FTP models need `uplink.model` to be `slots` or `flows`."""
    active_ues: Loads = Field(default=[4], min_length=1)
    """K, the number of active UEs in each cell. A list gives one value for each period, and repeats."""
    daily_profile: list[Load] | None = Field(default=None, min_length=1, max_length=1440)
    """Values of K for equal parts of each day, in place of `active_ues`."""
    shuffled: bool = False
    """Each sampling period draws its load from `active_ues` at random."""
    file_bytes: int = Field(default=500_000, ge=1, le=1_000_000_000)
    """The size of each file."""
    files_per_s: float = Field(default=1, ge=0.0001, le=1000)
    """The Poisson arrival rate of files: for each cell under `ftp1`, and for each UE under `ftp3`."""
    drop_after_s: float | None = Field(default=None, ge=0.01, le=600)
    """An unfinished file is dropped after this time. The default is 16 s per megabyte, as in TR 36.814, and at least 1
    s."""
    daily_factors: list[Factor] | None = Field(default=None, min_length=1, max_length=1440)
    """Factors on the load for equal parts of each day. They multiply the arrival rate of files, or the number of active
    UEs."""
    weekly_factors: list[Factor] | None = Field(default=None, min_length=7, max_length=7)
    """Seven factors on the load, for Monday to Sunday. The network's first day is a Wednesday."""
    hourly_noise: Share = 0
    """Each cell draws a log-normal factor on its load for each hour. This is the standard deviation of its natural
    logarithm."""
    daily_noise: Share = 0
    """Like `hourly_noise`, with a factor for each day."""

    @property
    def patience_s(self) -> float:
        return self.drop_after_s or min(max(16e-6 * self.file_bytes, 1), 600)

    @model_validator(mode="after")
    def _one_kind_of_change(self) -> Self:
        if self.shuffled and self.daily_profile:
            raise ValueError("traffic.shuffled draws from active_ues, so it cannot go with traffic.daily_profile")
        if self.daily_factors and self.daily_profile:
            raise ValueError("traffic.daily_factors and traffic.daily_profile each give the day's load; keep one")
        if not (any(self.daily_factors or [1]) and any(self.weekly_factors or [1])):
            raise ValueError("traffic.daily_factors and traffic.weekly_factors each need a factor above 0")
        return self

    @property
    def peak(self) -> int:
        return max(self.daily_profile or self.active_ues)


class Timing(Section):
    """The clock, in whole seconds, and the delay and loss of the cells' reports."""

    period_s: int = Field(default=DAY_S, ge=1, le=366 * DAY_S)
    """The length of a sampling period, in which one setting is tried."""
    first_period: int = Field(default=1, ge=1, le=MAX_PERIODS)
    """Start the run at this period of the network's life, with that period's traffic, snapshots and date."""
    snapshots: int = Field(default=16, ge=1, le=10_000)
    """The number of snapshots in a period. They are evenly spread over it."""
    slots: int = Field(default=4000, ge=1, le=MAX_SLOTS)
    """In the slot and flow models, the number of slots that stand for a period. They are divided among its
    snapshots."""
    granularity_s: int = Field(default=DAY_S // 4, ge=1, le=366 * DAY_S)
    """The granularity period: how often the cells report their counters. They also report when a sampling period
    ends."""
    provisioning_delay_s: Delay = 0
    """The time from a controller's decision until the setting takes effect."""
    report_delay_s: Delay = 0
    """The delay of a late report."""
    late_share: Share = 1
    """The share of reports that are late."""
    lost_share: Share = 0
    """The share of reports that never arrive."""

    @property
    def start_s(self) -> int:
        """The time that has passed before the run's clock starts."""
        return (self.first_period - 1) * self.period_s

    @model_validator(mode="after")
    def _snapshots_fit(self) -> Self:
        if self.snapshots > self.period_s:
            raise ValueError(f"timing.snapshots = {self.snapshots}: allowed is 1 to timing.period_s ({self.period_s})")
        return self


class Objective(Section):
    """[What is maximised](model.md#utility-and-score)."""

    fairness: float = Field(default=1, ge=0, allow_inf_nan=True)
    """The fairness r: 0, 1 and 2 give the arithmetic, geometric and harmonic mean, and `inf` the minimum."""
    metric: Literal["rate", "sinr", "power", "energy"] = "rate"
    """`rate` and `sinr` maximise the fair mean of that quantity. `power` and `energy` minimise UE power or energy per
    bit, and need a lower bound on the rate in `constraints`."""
    per: Literal["sample", "ue"] = "sample"
    """With `ue`, each UE's samples are averaged over the period before the fair mean is taken."""
    scoring_snapshots: int | None = Field(default=None, ge=1, le=MAX_SNAPSHOTS)
    """The number of snapshots from which a true value is found. The default is 512 for up to 21 cells, and fewer for
    larger networks. The slot model takes about one period."""
    warm_up_snapshots: int = Field(default=0, ge=0, le=100_000)
    """With a closed loop, the number of snapshots for which a setting runs before its true value is taken."""
    constraints: Texts = Field(default=[], max_length=20)
    """[Bounds](../guides/directions.md#constraints) on the network's counters, such as `p5_rate_bps>=2e6`."""

    @property
    def bounds(self) -> tuple[Constraint, ...]:
        return tuple(map(parse_constraint, self.constraints))

    @property
    def bounds_a_percentile(self) -> bool:
        return any(percentile_of(bound.name) for bound in self.bounds)

    @model_validator(mode="after")
    def _constraints_are_counted(self) -> Self:
        try:
            unknown = [
                each.name for each in self.bounds if each.name not in QUANTITIES and not percentile_of(each.name)
            ]
        except ValueError as error:
            raise ValueError(f"objective.constraints: {error}") from None
        if unknown:
            hint = did_you_mean(unknown[0], ["p5_rate_bps", *QUANTITIES])
            raise ValueError(f"objective.constraints: the cells do not count {unknown[0]!r:.80}; {hint}")
        return self

    @model_validator(mode="after")
    def _costs_need_a_least_rate(self) -> Self:
        if self.metric in COSTS and not any(
            each.name.endswith("_bps") and not each.upper and each.bound > 0 for each in self.bounds
        ):
            raise ValueError(
                f"objective.metric = {self.metric} is best when UEs send next to nothing; "
                "add a least rate to objective.constraints, such as p5_rate_bps>=1e6"
            )
        return self

    @field_validator("fairness", mode="before")
    @classmethod
    def _infinity(cls, value: Any) -> Any:
        return math.inf if value in ("inf", "infinity", "∞") else value


class Control(Section):
    """Which controller tunes the network, what it is told, and for how long it runs."""

    controller: str = "bo"
    """A [bundled controller](controllers.md), or [your own](../guides/plugins.md)."""
    periods: int = Field(default=30, ge=1, le=MAX_PERIODS)
    """The number of sampling periods in a run."""
    start: str | None = None
    """The setting of period 1, such as `alpha=0.8,p0_dbm=-80`. Without it, the controller chooses."""
    clusters: int | Literal["site", "cell"] | list[int] = 1
    """Groups of cells that each have their own setting. Give their number, `site`, `cell`, or a list of each cell's
    group."""
    prior: str = "three-cell"
    """The surface that the controller expects: a scenario to sweep, a table of alpha, p0_dbm and fair means in bit/s,
    or `constant`."""
    prior_samples: int | None = Field(default=None, ge=1, le=GRID.size)
    """Keep only this many random settings of the prior, and interpolate between them."""
    prior_mirrored: bool = False
    """Turn the prior upside down, to see how a controller copes with a misleading one."""
    library: Texts = Field(default=["shipped"], max_length=100)
    """The surfaces of other networks from which `safe-bo` learns."""
    context: bool = False
    """Tell the controller the load, as the number of active UEs per cell."""
    signals: bool = True
    """Give the controller the [signals](outputs.md#signals) and each cell's counters with every reading."""
    options: dict[str, dict[str, Any]] = {}
    """Each controller's options, under its name. A table that has the key `controller` defines a
    [label](../guides/simulating.md#comparing)."""

    @field_validator("clusters", mode="before")
    @classmethod
    def _a_rule(cls, rule: Any) -> Any:
        if isinstance(rule, list) and rule and all(type(each) is int for each in rule):
            if set(rule) != set(range(len(set(rule)))):
                raise ValueError("control.clusters: number the clusters from 0, and leave none out")
        elif rule not in ("site", "cell") and not (type(rule) is int and 1 <= rule <= MAX_CLUSTERS):
            allowed = f'1 to {MAX_CLUSTERS}, "site", "cell", or a list of each cell\'s cluster'
            raise ValueError(f"control.clusters = {rule!r:.60}: allowed is {allowed}")
        return rule

    @field_validator("start", mode="before")
    @classmethod
    def _spelt(cls, start: Any) -> Any:
        if isinstance(start, Mapping):
            start = ",".join(f"{name}={value}" for name, value in start.items())
        return format_setting(split_setting(start)) if isinstance(start, str) else start


class Compare(Section):
    """What `netsim compare` sets side by side, and on which recorded tables, if any."""

    controllers: list[str] = Field(default=["bo", "cd-gss", "random"], min_length=1, max_length=100)
    """The names or labels of the controllers to compare."""
    runs: int = Field(default=8, ge=1, le=MAX_RUNS)
    """The number of runs for each controller and table. Each run has its own seed."""
    tables: list[str] = Field(default=[], max_length=1000)
    """Recorded tables, which are replayed in place of the simulator."""
    parameters: list[str] = []
    """The tables' columns that hold the parameters; by default all but the value."""
    value: str | None = None
    """The tables' column that holds the objective; by default the last."""
    minimise: bool = False
    """Smaller values are better."""
    signals: list[str] = Field(default=[], max_length=20)
    """The tables' columns that controllers get as signals."""

    @model_validator(mode="after")
    def _columns_need_tables(self) -> Self:
        if (self.parameters or self.value or self.minimise) and not self.tables:
            raise ValueError("compare.parameters, value and minimise describe recorded tables, but none is given")
        if self.signals and not self.tables:
            raise ValueError("compare.signals names columns of recorded tables; a simulation gives its signals unasked")
        return self


class PlanColumns(Section):
    """A planning sheet's column for each quantity, where its name is not a usual one."""

    name: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    x: str | None = None
    y: str | None = None
    azimuth: str | None = None
    height: str | None = None
    electrical_tilt: str | None = None
    mechanical_tilt: str | None = None


class Files(Section):
    """How to read the tables that a scenario names, where netsim cannot tell by itself."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    sheet: str | None = None
    """The worksheet of a workbook, or the member of an archive, to read."""
    encoding: str | None = None
    """A code page, such as `cp1251`."""
    columns: PlanColumns = PlanColumns()
    """A planning sheet's column for each quantity, where its name is unusual."""


class Output(Section):
    """What a run writes besides its tables."""

    pm_xml: bool = False
    """Also write the counters as [TS 32.435 XML](outputs.md#pm-xml)."""


class Event(Section):
    """A jammer, a crowd or an outage. Write each as an `[[events]]` table."""

    at_s: float = Field(ge=0)
    """When the event begins, counted from the start of the network's first period."""
    duration_s: float | None = Field(default=None, ge=1)
    """How long the event lasts. By default it never ends."""
    cells: list[str] = Field(min_length=1)
    """A cell's name, a pattern such as `T01*`, or a list of them."""
    rise_db: float | None = Field(default=None, ge=0, le=MAX_RISE_DB)
    """Raises the cells' noise floor by this much."""
    factor: float | None = Field(default=None, ge=0, le=MAX_TRAFFIC_FACTOR)
    """Multiplies the cells' active UEs, or the arrival rate of their files."""
    on: bool | None = None
    """`false` switches the cells off."""

    @property
    def end_s(self) -> float:
        return self.at_s + (self.duration_s or math.inf)

    @field_validator("cells", mode="before")
    @classmethod
    def _names(cls, cells: Any) -> Any:
        return [str(each) if type(each) is int else each for each in (cells if isinstance(cells, list) else [cells])]

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.rise_db is None and self.factor is None and self.on is None:
            raise ValueError("an event needs rise_db, factor or on")
        return self


class Scenario(Section):
    """A network, its traffic and its tuning. The defaults are the paper's network."""

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    """The version of this file format."""
    version: str | None = None
    """The release that wrote the file, for the record."""
    name: str = Field(default="scenario", max_length=200)
    """The title of reports. In a scenario file, the default is the file's name."""
    seed: int = Field(default=0, ge=0, le=2**63 - 1)
    """The seed of all random numbers. The same scenario and seed give the same network in every command."""
    network: Layout = Layout()
    cells: ByCell = ByCell()
    radio: Radio = Radio()
    antenna: Antenna = Antenna()
    uplink: Uplink = Uplink()
    slots: Slots = Slots()
    traffic: Traffic = Traffic()
    timing: Timing = Timing()
    objective: Objective = Objective()
    control: Control = Control()
    compare: Compare = Compare()
    files: Files = Files()
    output: Output = Output()
    events: list[Event] = Field(default=[], max_length=MAX_EVENTS)
    """What happens to the network during a run; see [events](#events)."""

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        check_combinations(self)
        return self

    @model_validator(mode="after")
    def _start_on_the_grid(self) -> Self:
        # The clusters' parameters are known only once the network is built.
        if self.control.start and not self.compare.tables and self.control.clusters == 1:
            try:
                parse_setting(self.control.start)
            except ValueError as error:
                raise ValueError(f"control.start: {error}") from None
        return self

    @model_validator(mode="after")
    def _tables_have_no_counters(self) -> Self:
        if self.compare.tables and (self.objective.constraints or self.control.context):
            raise ValueError("objective.constraints and control.context need counters, which recorded tables lack")
        if self.compare.tables and self.control.clusters != 1:
            raise ValueError("control.clusters needs cells, which recorded tables lack")
        if self.compare.tables and self.events:
            raise ValueError("events need cells, which recorded tables lack")
        return self

    @model_validator(mode="after")
    def _only_a_closed_loop_warms_up(self) -> Self:
        if self.objective.warm_up_snapshots and self.uplink.closed_loop == "off":
            raise ValueError("objective.warm_up_snapshots does nothing while uplink.closed_loop is off")
        return self

    @model_validator(mode="after")
    def _every_active_ue_gets_a_prb(self) -> Self:
        if self.uplink.model == "snapshot" and self.traffic.peak > self.uplink.prbs:
            key = "daily_profile" if self.traffic.daily_profile else "active_ues"
            raise ValueError(f"traffic.{key} = {self.traffic.peak}: allowed is 1 to uplink.prbs ({self.uplink.prbs})")
        return self
