"""Quantities as people read them."""

from collections.abc import Mapping


def rate_text(rate_bps: float) -> str:
    for scale, unit in ((1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s")):
        if rate_bps >= scale:
            return f"{rate_bps / scale:.4g} {unit}"
    return f"{rate_bps:.4g} bit/s"


def setting_text(setting: Mapping[str, float]) -> str:
    if set(setting) == {"alpha", "p0_dbm"}:
        return f"α = {setting['alpha']:g}, P0 = {setting['p0_dbm']:g} dBm"
    return ", ".join(f"{name} = {value:g}" for name, value in setting.items())


def fair_mean_text(fairness: float) -> str:
    names = {0: "mean", 1: "geometric mean", 2: "harmonic mean", float("inf"): "minimum"}
    return names.get(fairness, f"fair mean (r = {fairness:g})")
