"""A twin's summary in words, for the terminal and the page."""

from __future__ import annotations

from typing import Any

from netsim.common.units import fair_mean_text

TITLES = {
    "outside-interference": "Outside interference",
    "short-of-power": "Short of power",
    "overloaded": "Overloaded",
    "silent": "Silent",
    "offset-hurts": "An offset that hurts",
}
_MOST_NAMES = 10


def cells_text(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"


def remarks(summary: dict[str, Any]) -> list[str]:
    """Which cells did not match, what the reading noted, and which counter would help most."""
    lacking = [
        f"Missing from the {source}: {', '.join(names[:_MOST_NAMES])}"
        + (f" and {len(names) - _MOST_NAMES:,} more." if names[_MOST_NAMES:] else ".")
        for source, names in summary["unmatched"].items()
        if names
    ]
    helpful = [f"The missing counter that would help most is {summary['most_helpful']}."] * bool(
        summary["most_helpful"]
    )
    return [*lacking, *summary["notes"], *helpful]


def advice_text(summary: dict[str, Any]) -> str:
    if not (advice := summary["advice"]):
        return ""
    if advice["setting"] == advice["today"]:
        return "The twins advise keeping today's settings."
    new, old = ("alpha = {alpha:g} and P0 = {p0_dbm:g} dBm".format(**advice[each]) for each in ("setting", "today"))
    return (
        f"The twins advise {new} in the median cell, in place of {old}; the other cells keep their offsets. "
        f"They expect {advice['gain']:+z.0%} in the {fair_mean_text(summary['fairness'])} of the rates, with single "
        f"twins from {advice['gain_low']:+z.0%} to {advice['gain_high']:+z.0%}, and {advice['p5_gain']:+z.0%} in "
        "the 5th percentile. That is a forecast: go there in steps with a study, which measures each."
    )
