"""QoS constraints as people write them."""

from __future__ import annotations

import math
import re

from controllers import Constraint
from netsim.common.errors import InputError

_FORM = re.compile(r"([^<>=]+)([<>])=([^<>=]+)")


def parse_constraint(text: str, relative: bool = False) -> Constraint:
    """Read `NAME>=BOUND` or `NAME<=BOUND`. Any name will do: the caller knows which it can measure.

    With `relative`, a bound like `95%` is a share of the start's value.
    """
    match = _FORM.fullmatch(text.replace("≥", ">=").replace("≤", "<="))
    if not match or not match[1].strip():
        raise InputError(f"cannot read the constraint {text!r:.80}; write it like p5_rate_bps>=2e6 or iot_db<=20")
    is_share = match[3].rstrip().endswith("%")
    if is_share and not relative:
        raise InputError(f"the constraint {text!r:.80} is relative to the start, which only a live study allows")
    try:
        bound = float(match[3].rstrip().removesuffix("%")) / (100 if is_share else 1)
    except ValueError:
        bound = math.nan
    if not math.isfinite(bound) or (is_share and bound <= 0):
        raise InputError(
            f"the bound of the constraint {text!r:.80} must be a finite number without a unit, or a positive share"
        )
    return Constraint(match[1].strip(), bound, upper=match[2] == "<", relative=is_share)


def holds(constraint: Constraint, value: float) -> bool:
    """Whether a value keeps the bound. NaN keeps none."""
    return bool(value <= constraint.bound if constraint.upper else value >= constraint.bound)
