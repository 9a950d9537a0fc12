"""What several reports say alike."""

from __future__ import annotations

import math
import re
from pathlib import Path

import pandas as pd

from controllers import Setting
from netsim.common.units import fair_mean_text, setting_text, typeset
from netsim.radio import Network
from netsim.report import figures
from netsim.report.page import Panel
from netsim.scenario import Scenario

SCORE = "A score is a setting's true fair mean divided by the best setting's."
FEASIBLE_SCORE = (
    "A score is a setting's true fair mean divided by the best feasible setting's, or 0 if it breaks a constraint."
)
_COSTS = {"power": "UE power", "energy": "energy per bit"}
_TITLES = {
    "alpha": "α",
    "p0_dbm": "P0 (dBm)",
    "best_alpha": "best α",
    "best_p0_dbm": "best P0 (dBm)",
    r"alpha_(\d+)": r"α #\1",
    r"p0_dbm_(\d+)": r"P0 #\1",
    "ues": "UEs",
    "rate_bps": "bitrate (Mbit/s)",
    "throughput_bps": "mean bitrate (Mbit/s)",
    r"p([\d.]+)_rate_bps": r"\1% rate (Mbit/s)",
    "(.+)_bps": r"\1 (Mbit/s)",
    "active_ues": "active UEs per cell",
    "prb_use": "share of PRBs in use",
    "tx_power_dbm": "UE power (dBm)",
    "energy_nj_per_bit": "energy (nJ/bit)",
    "sinr_db": "SINR (dB)",
    "iot_db": "IoT (dB)",
    "(.+)_dbm": r"\1 (dBm)",
    "(.+)_db": r"\1 (dB)",
    "(.+)_m": r"\1 (m)",
    "(.+)_deg": r"\1 (°)",
}


def score_text(scenario: Scenario) -> str:
    if cost := _COSTS.get(scenario.objective.metric):
        return f"A score is the lowest feasible {cost} divided by a setting's own, or 0 if it breaks a constraint."
    return FEASIBLE_SCORE if scenario.objective.constraints else SCORE


def utility_text(scenario: Scenario) -> str:
    fairness, metric = scenario.objective.fairness, scenario.objective.metric
    formulas = {0: "x", 1: "10 log₁₀ x", math.inf: "x"}
    formula = formulas.get(fairness, typeset(f"x^({1 - fairness:g}) / ({1 - fairness:g})"))
    quantity = "bitrate in bit/s" if metric == "rate" else "linear SINR"
    x = f"rises as the {_COSTS[metric]} falls" if metric in _COSTS else f"is the {fair_mean_text(fairness)} {quantity}"
    return f"Utility is {formula}, where x {x}."


def layout_panel(network: Network) -> Panel:
    if not network.has_positions:
        return Panel("Attachment", "Imported gains have no positions to draw.", figures.attachment(network))
    return Panel("Layout", "UEs have the colour of their cell; arrows are boresights.", figures.layout(network))


def titled(table: pd.DataFrame) -> pd.DataFrame:
    """With rates in Mbit/s, and titles as the plots spell them."""
    rates = [name for name in table.columns if name.endswith("_bps")]
    return table.assign(**{name: table[name] / 1e6 for name in rates}).rename(columns=_title)


def _title(name: str) -> str:
    for pattern, title in _TITLES.items():
        if match := re.fullmatch(pattern, name):
            return match.expand(title).replace("_", " ")
    return name


def setting_label(setting: Setting) -> str:
    return typeset(setting_text(setting))


def rate_label(scenario: Scenario) -> str:
    return f"Bitrate, {fair_mean_text(scenario.objective.fairness)}"


def describe(scenario: Scenario) -> str:
    """A scenario in one line."""
    radio = scenario.radio
    bounds = "".join(f", {text}" for text in scenario.objective.constraints)
    if scenario.uplink.closed_loop != "off":
        bounds += f", {scenario.uplink.closed_loop} closed loop towards {scenario.uplink.target_sinr_db:g} dB"
    source = f"{radio.model.replace('um', 'UM').replace('case', 'Case ')} at {radio.carrier_ghz:g} GHz"
    if scenario.network.gains:
        source = f"Gains from {Path(scenario.network.gains).name}"
    elif scenario.network.sites:
        source = f"Sites from {Path(scenario.network.sites).name}, {source}"
    return (
        f"{source}, {_traffic_text(scenario)}, {_uplink_text(scenario)}"
        f"{_objective_text(scenario)}{bounds}, seed {scenario.seed}."
    )


def _objective_text(scenario: Scenario) -> str:
    objective = scenario.objective
    if objective.metric in _COSTS:
        return f"least {_COSTS[objective.metric]}"
    whose = "each UE's mean " * (objective.per == "ue")
    return f"fairness r = {objective.fairness:g} on {whose}{objective.metric}"


def _traffic_text(scenario: Scenario) -> str:
    traffic = scenario.traffic
    if traffic.model != "full-buffer":
        return (
            f"FTP model {traffic.model[-1]} with {traffic.files_per_s:g} files of {traffic.file_bytes / 1e3:g} kB "
            f"per second and {'cell' if traffic.model == 'ftp1' else 'UE'}"
        )
    joint = " or " if traffic.shuffled else ", then "
    load = "a daily profile of" if traffic.daily_profile else joint.join(map(str, traffic.active_ues[:8]))
    return f"{load} active UEs per cell with full buffers"


def _uplink_text(scenario: Scenario) -> str:
    uplink, slots = scenario.uplink, scenario.slots
    if uplink.model != "slots":
        return f"{uplink.model.removesuffix('s')} model with {uplink.allocation} allocation, "
    duplex = "FDD" if set(slots.tdd_pattern) == {"U"} else f"TDD {slots.tdd_pattern}"
    return (
        f"slot model with {scenario.timing.slots:,} slots per period, {duplex}, {Path(slots.scheduler).name} scheduler "
        f"with {uplink.allocation} allocation, {slots.antennas}-antenna {slots.receiver.upper()}, "
    )
