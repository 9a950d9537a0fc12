"""A study's status in words, for the terminal and the page alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from controllers import Prediction, Setting
from netsim.common.units import setting_text, typeset
from netsim.logbook.ledger import Record
from netsim.son.state.answers import Status

_HAIRLINE = 1e-3
REMEDIES = {
    "unit": "If so, count it with the factor that undoes the change.",
    "edges": "Withdraw the readings whose edges were wrong, and send their files again; confirm it if it is right.",
    "kpi": "Withdraw it and send the files with the usual KPI and unit, or confirm that the two are alike.",
    "cells": "Send the missing rows if they exist. Otherwise withdraw it if there was an outage, or confirm it.",
    "hours": "Send the missing hours if they exist. Otherwise withdraw it, or confirm that the day was short.",
    "clock": "Withdraw the wrong one of the two, or confirm that this is a new trial.",
    "value": "Withdraw it if an outage or a mistake caused it, and confirm it if it is real.",
}


def setting_label(setting: Setting) -> str:
    return typeset(setting_text(setting))


def value_text(prediction: Prediction | None, unit: str) -> str:
    if prediction is None:
        return "unknown"
    return f"{prediction.mean:.5g} {unit}".rstrip() + f" (90% interval {prediction.low:.5g} to {prediction.high:.5g})"


def figure_text(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= value < 1e10 else f"{value:.6g}"


def kpi_text(status: Status) -> str:
    """What the readings are of, with its unit."""
    unit = unit_text(status)
    return str(_last_source(status).get("kpi", "Value")) + f" ({unit})" * bool(unit)


def unit_text(status: Status) -> str:
    """Of the readings and the expected values; empty if it is unknown."""
    return str(_last_source(status).get("unit") or "")


def _last_source(status: Status) -> dict[str, Any]:
    counted = [each for each in status.history if each.withdrawn is None and not each.doubt] or status.history
    return next((each.source for each in reversed(counted) if each.source), {})


def date_text(record: Record) -> str:
    """On the clock of its files."""
    return (record.at or record.time)[:16].replace("T", " ")


def gain_text(status: Status) -> str:
    return "unknown" if status.gain is None else gains_text(status.gain, status.gain_low, status.gain_high)


def gains_text(gain: float, low: float | None, high: float | None) -> str:
    is_point = low is None or high is None or high - low < _HAIRLINE
    return f"{gain:+z.1%}" + ("" if is_point else f" (90% interval {low:+z.1%} to {high:+z.1%})")


def cell_texts(status: Status) -> list[tuple[str, str, str, str]]:
    """Each cell's name, change, interval and remark."""
    return [
        (
            name,
            *change_texts(row),
            ", ".join(filter(None, [row["state"].upper(), row["role"] * (row["role"] != "tuned")])),
        )
        for name, row in zip(own_parts([row["cell"] for row in status.cell_rows]), status.cell_rows, strict=True)
    ]


def own_parts(names: Sequence[str]) -> list[str]:
    """Distinguished names without the parts with which all of them begin."""
    columns = zip(*(name.split(",")[:-1] for name in names), strict=False)
    shared = sum(len(parts[0]) + 1 for parts in takewhile(lambda parts: len(set(parts)) == 1, columns))
    return [name[shared:] for name in names]


def change_texts(row: dict[str, Any]) -> tuple[str, str]:
    """A cell's change and its interval."""
    if row["change"] is None:
        return "unknown", ""
    return f"{row['change']:+z.0%}", "" if row["state"] == "silent" else f"{row['low']:+z.0%} to {row['high']:+z.0%}"


def advice(status: Status) -> str:
    if status.stalled:
        return "Tuning has stalled: no trial looks safe, though a better setting may exist."
    if status.stop:
        return "You can stop: further trials are unlikely to be worth their cost."
    return "Go on: further trials may still find a better setting."


def history_rows(status: Status) -> list[dict[str, str]]:
    return [
        {
            "number": str(record.number),
            "date": date_text(record),
            "alpha": f"{record.setting['alpha']:g}",
            "p0_dbm": f"{record.setting['p0_dbm']:g}",
            "value": figure_text(record.value),
            "change": f"{status.changes[record.number]:+z.1%}" if record.number in status.changes else "",
            "state": state_text(record),
            "details": details_text(record),
        }
        for record in status.history
    ]


def measured_text(source: dict[str, Any]) -> str:
    """The KPI of an observation from files, with its weight and cells."""
    weight = f" weighted by {source['weight']}" if source["weight"] else ""
    return source["kpi"] + weight + (f" in {', '.join(source['cells'])}" if source["cells"] else "")


def kpi_key(kpi: str) -> str:
    """What tells KPIs apart. A unit after the name does not, since it is converted."""
    return re.sub(r"(?<=\w) ?(\([^()]*\)|\[[^\[\]]*\])$", "", kpi).casefold().replace(" ", "")


def numbers_text(noun: str, numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers if len(numbers) < 6 else [*numbers[:2], "...", numbers[-1]]))
    return f"{noun}{'s' * (len(numbers) > 1)} {listed}"


def state_text(record: Record) -> str:
    if record.withdrawn is not None:
        return f"WITHDRAWN {record.withdrawn}".strip()
    factor = record.scale * record.correction
    parts = [record.settled, f"counts x {factor:.4g}, as {figure_text(record.counted)}" * (abs(factor - 1) > 5e-4)]
    return "DOUBTED" if record.doubt else "; ".join(filter(None, parts))


def details_text(record: Record) -> str:
    parts = [f"{name} = {number:.5g}" for name, number in (record.readings | record.context).items()]
    parts += [f"{name} = {number:.5g}" for name, number in record.signals.items()]
    if source := record.source:
        files = source["files"][0] + (f" and {len(source['files']) - 1} more" if source["files"][1:] else "")
        parts.append(f"{measured_text(source)} from {files}: {source['samples']} samples, {source['skipped']} skipped")
    return "; ".join(parts)
