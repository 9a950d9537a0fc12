"""Quantities as people read them."""

from collections.abc import Mapping
from typing import Any


def rate_text(rate_bps: float) -> str:
    for scale, unit in ((1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s")):
        if rate_bps >= scale:
            return f"{rate_bps / scale:.4g} {unit}"
    return f"{rate_bps:.4g} bit/s"


def setting_text(setting: Mapping[str, float]) -> str:
    scales = {"own_offsets": "the cells' own offsets", "twin_offsets": "the twins' offsets"}
    if set(setting) - set(scales) == {"alpha", "p0_dbm"}:
        offsets = "".join(f", {setting[name]:.0%} of {words}" for name, words in scales.items() if name in setting)
        return f"α = {setting['alpha']:g}, P0 = {setting['p0_dbm']:g} dBm{offsets}"
    if {"alpha_0", "p0_dbm_0", "alpha_1"} <= set(setting):
        alphas, p0s_dbm = ([setting[key] for key in setting if key.startswith(name)] for name in ("alpha_", "p0_dbm_"))
        return f"α = {_span(alphas)}, P0 = {_span(p0s_dbm)} dBm"
    return ", ".join(f"{name} = {value:g}" for name, value in setting.items())


def typeset(text: str) -> str:
    """With minus signs, for a page."""
    return text.replace("-", "\N{MINUS SIGN}")


def signed(number: float) -> str:
    return typeset(f"{number:g}")


def share_text(share: float, digits: int = 1) -> str:
    """A change, such as +5.0%."""
    return typeset(f"{share:+z.{digits}%}") if share < 9 else f"{1 + share:.3g} times"


def _span(values: list[float]) -> str:
    return f"{min(values):g}" + (f" to {max(values):g}" if max(values) > min(values) else "")


def fair_mean_text(fairness: float) -> str:
    names = {0: "mean", 1: "geometric mean", 2: "harmonic mean", float("inf"): "minimum"}
    return names.get(fairness, f"fair mean (r = {fairness:g})")


def comparison_text(summary: Mapping[str, Any], margins: Mapping[str, str] | None = None) -> list[dict[str, str]]:
    """The main figures of a comparison's summary, one row for each controller that finished a run."""
    last = summary["periods"]
    return [
        {
            "controller": row["controller"],
            "lost periods": _with_interval(row, "lost_periods", 2),
            **({"over the fewest": margins[row["controller"]]} if margins else {}),
            "dips": f"{row['dip_share']:.1%}",
            **({"violations": f"{row['violation_share']:.1%}"} if "violation_share" in row else {}),
            "worst": f"{row['worst_score']:.2f}",
            **{f"to {mark}%": f"{row[f'periods_to_{mark}']:.0f}".replace("nan", "-") for mark in (90, 99)},
            **{f"score {period}": f"{row[f'score_{period}']:.3f}" for period in (5, 10) if period < last},
            f"score {last}": _with_interval(row, f"score_{last}", 3),
            "ms a step": f"{row['step_ms']:.2f}",
        }
        for row in summary["controllers"]
        if row["runs"]
    ]


def _with_interval(row: Mapping[str, Any], name: str, decimals: int) -> str:
    half = row[f"{name}_high"] - row[name]
    return f"{row[name]:.{decimals}f}" + (f" ± {half:.{decimals}f}" if row["runs"] > 1 else "")
