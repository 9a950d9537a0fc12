"""How a result's true values were found, in words for the terminal and the reports."""

from collections.abc import Mapping
from typing import Any

from netsim.scenario.settings import GRID
from netsim.uplink.seam import FAR_TOLERANCE_DB


def method_text(summary: Mapping[str, Any]) -> str:
    """Empty where every setting was evaluated, and closely."""
    return " ".join(filter(None, [_model_text(summary), _screening_text(summary)]))


def _screening_text(summary: Mapping[str, Any]) -> str:
    if "screening_error" not in summary:
        return ""
    return (
        "The best settings were scored on all snapshots, and the others on the first few. "
        f"Where both scores are known, they differ by up to {summary['screening_error']:.3f}."
    )


def _model_text(summary: Mapping[str, Any]) -> str:
    if (error_db := summary.get("far_field_error_db") or 0) > FAR_TOLERANCE_DB:
        return f"True values: the far field errs by up to {error_db:.1f} dB in SINR; raise network.links."
    if "simulated_settings" not in summary:
        return ""
    length = f" for {summary['scoring_slots']:,} slots each" if "scoring_slots" in summary else ""
    return (
        f"True values: {summary['simulated_settings']} of {GRID.size} settings were simulated{length}, "
        "and the rest interpolated."
    )
