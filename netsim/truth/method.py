"""How a result's true values were found, in words for the terminal and the reports."""

from collections.abc import Mapping
from typing import Any

from netsim.scenario.settings import GRID


def method_text(summary: Mapping[str, Any]) -> str:
    """Empty where every setting was evaluated."""
    if "simulated_settings" not in summary:
        return ""
    return (
        f"True values: {summary['simulated_settings']} of {GRID.size} settings were simulated for "
        f"{summary['scoring_slots']:,} slots each, and the rest interpolated."
    )
