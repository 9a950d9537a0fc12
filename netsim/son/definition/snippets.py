"""The settings that a radio standard allows, and how configuration files spell one."""

from __future__ import annotations

from typing import Any

from controllers import Setting
from netsim.cells.offsets import LTE_P0S_DBM, NR_P0S_DBM

P0_DBM = {"nr": NR_P0S_DBM, "lte": LTE_P0S_DBM}
TARGETS = {"rrc": "RRC", "srsran": "srsRAN", "ns3": "ns-3"}
_LEAST_LENA_P0_DBM = -126


def snippet(config: dict[str, Any]) -> str:
    """One target's keys and values, without its note. Dotted keys become nested YAML, which srsRAN needs."""
    values = {key: str(value).lower() if isinstance(value, bool) else value for key, value in config.items()}
    lines = []
    for key, value in values.items():
        if key != "note":
            *sections, name = key.split(".")
            lines += [f"{'  ' * depth}{section}:" for depth, section in enumerate(sections)]
            lines.append(f"{'  ' * len(sections)}{name}: {value}")
    return "\n".join(dict.fromkeys(lines))


def config_keys(setting: Setting, standard: str) -> dict[str, dict[str, Any]]:
    """Keys and values for RRC, srsRAN Project and ns-3. A `note` says what a target cannot take or also needs."""
    alpha, p0_dbm = setting["alpha"], int(setting["p0_dbm"])
    digits = f"{alpha:g}".replace(".", "")
    srsran: dict[str, Any] = {"p0_nominal_with_grant": p0_dbm, "pl_compensation_factor": alpha}
    ns3 = f"ns3::{standard.capitalize()}UePowerControl::"
    spelt: dict[str, dict[str, Any]] = {
        "rrc": {"p0-NominalWithGrant": p0_dbm, "alpha": f"alpha{digits}"},
        "srsran": {f"cell_cfg.pusch.{key}": value for key, value in srsran.items()},
        "ns3": {f"{ns3}PoNominalPusch": p0_dbm, f"{ns3}Alpha": alpha, f"{ns3}ClosedLoop": False},
    }
    if standard == "lte":
        spelt["rrc"] = {"p0-NominalPUSCH": p0_dbm, "alpha": f"al{digits}"}
        spelt["srsran"] = {"note": "srsRAN Project is NR only"}
    else:
        spelt["ns3"]["ns3::NrUePhy::EnableUplinkPowerControl"] = True
        spelt["srsran"]["note"] = (
            "pl_compensation_factor needs srsRAN 25.04 or later; earlier ones will not start with it"
        )
        if p0_dbm < _LEAST_LENA_P0_DBM:
            spelt["ns3"]["note"] = "5G-LENA accepts P0 only from -126 dBm; start a study whose range of P0 begins there"
        if alpha == 0:
            spelt["srsran"] = {
                "note": "srsRAN Project refuses alpha 0; start a study whose range of alpha begins at 0.4"
            }
    return spelt
