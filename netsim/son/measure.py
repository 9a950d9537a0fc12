"""From a value or from counter files to the figures of one observation."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim.common.errors import InputError, did_you_mean
from netsim.scenario.constraints import parse_constraint
from netsim.scenario.signals import SIGNALS, known
from netsim.son.setup import Plan

if TYPE_CHECKING:
    from netsim.pm import Selection

Numbers = Mapping[str, float | str]
"""By name, a number or an expression over the counter files."""

MAX_NAMES = 20
MAX_VALUE = 1e100
_PERCENTILE = re.compile(r"p(\d\d?(?:\.\d+)?)\((.+)\)")


def measure(
    plan: Plan,
    value: float | None,
    files: Sequence[str | Path],
    kpi: str | None,
    selection: Selection | None,
    readings: Numbers,
    context: Numbers,
) -> dict[str, Any]:
    """The `value`, `readings`, `context` and `source` of an observation."""
    if (value is None) == (not files) or bool(files) != bool(kpi):
        raise InputError("an observation is either --value V, or counter files with --kpi NAME")
    constrained = [parse_constraint(text).name for text in plan.constraints]
    for name in readings:
        if name not in constrained:
            hint = did_you_mean(name, constrained) if constrained else "it has none"
            raise InputError(f"the study has no constraint on {name!r}; {hint}")
    source: dict[str, Any] = {}
    if kpi:
        value, source = _read(files, kpi, plan.fairness, selection)
    if value is None or not 0 <= value <= MAX_VALUE:
        raise InputError(f"the value must be a finite number from 0 to {MAX_VALUE:g}; got {value}")

    def resolved(given: Numbers, what: str) -> dict[str, float]:
        return checked_numbers({name: _number(name, each, files, selection) for name, each in given.items()}, what)

    # A constraint's name is its own expression, unless the observation says otherwise.
    read = resolved({name: name for name in constrained} | dict(readings), "reading")
    return {"value": float(value), "readings": read, "context": resolved(context, "context"), "source": source}


def measure_signals(given: Numbers, files: Sequence[str | Path], selection: Selection | None) -> dict[str, float]:
    """The side counters of an observation, without those that are not finite."""
    for name in given:
        if name not in SIGNALS:
            raise InputError(f"there is no signal {name!r}; {did_you_mean(name, SIGNALS)}")
    signals = known({name: _signal(name, each, files, selection) for name, each in given.items()})
    for name, number in signals.items():
        if SIGNALS[name] == (0, 1) and number > 1:
            raise InputError(f"the signal {name} is a share from 0 to 1; got {number:g}. Divide per cent by 100")
    return signals


def checked_numbers(numbers: Mapping[str, float], what: str) -> dict[str, float]:
    if len(numbers) > MAX_NAMES:
        raise InputError(f"a {what} may have at most {MAX_NAMES} names")
    for name, number in numbers.items():
        if isinstance(number, str) or not abs(number) <= MAX_VALUE:
            raise InputError(f"the {what} {name} must be a finite number; got {number}")
    return {name: float(number) for name, number in numbers.items()}


def _read(files: Sequence[str | Path], kpi: str, fairness: float, selection: Selection | None) -> tuple[float, dict]:
    from netsim import pm

    selection = selection or pm.Selection()
    result = pm.kpi(files, kpi, fairness, selection)
    source: dict[str, Any] = {
        "files": [Path(file).name for file in files],
        "digests": result.digests,
        "window": selection.window(),
    }
    source |= {"weight": selection.weight, "cells": list(selection.cells)}
    return result.fair_mean, source | {
        "kpi": kpi,
        "samples": result.samples,
        "skipped": result.skipped,
        "notes": result.notes,
    }


def _signal(name: str, given: float | str, files: Sequence[str | Path], selection: Selection | None) -> float:
    """A counter that has only gaps today is missing, and must not cost the day's value."""
    try:
        return _number(name, given, files, selection)
    except InputError as error:
        if str(error).startswith("no usable sample"):
            return math.nan
        raise


def _number(name: str, given: float | str, files: Sequence[str | Path], selection: Selection | None) -> float:
    """A number as it is; of an expression, the mean over the files, or with `p5(...)` around it that percentile."""
    if not isinstance(given, str):
        return given
    if not files:
        raise InputError(
            f"{name} needs a number, as in --reading, --context or --signal '{name}=0.5', or counter files"
        )
    from netsim import pm

    percentile = _PERCENTILE.fullmatch(given)
    result = pm.kpi(files, percentile[2] if percentile else given, 0, selection or pm.Selection())
    return result.percentile(float(percentile[1])) if percentile else result.mean
