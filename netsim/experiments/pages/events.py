"""How reports mark and list events."""

from __future__ import annotations

import pandas as pd

from netsim.report.page import Panel

_MOST_NAMES, _MOST_MARKS = 6, 100


def event_marks(events: pd.DataFrame, period_s: int) -> dict[float, str]:
    """By their place on an axis of periods, where a period reaches half a unit to each side of its number."""
    marks: dict[float, list[str]] = {}
    for time_s, _, change, cells in _worded(events).itertuples(index=False):
        marks.setdefault(time_s / period_s + 0.5, []).append(f"{cells}: {change}")
    return {place: "; ".join(texts) for place, texts in list(marks.items())[:: 1 + len(marks) // _MOST_MARKS]}


def events_panel(events: pd.DataFrame, period_s: int) -> Panel:
    table = _worded(events)
    table.insert(1, "after (h:min:s)", [_clock(time_s % period_s) for time_s in table.pop("time_s")])
    caption = "Times count from the start of each period. Later scores are for the changed network."
    return Panel("Events", caption, table=table, wide=True)


def _worded(events: pd.DataFrame) -> pd.DataFrame:
    groups = events.groupby(["time_s", "period", "event", "value"], sort=False)["name"].agg(list).reset_index()
    rows = [
        (row["time_s"], row["period"], _change(row["event"], row["value"]), _cells(row["name"]))
        for row in groups.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["time_s", "period", "change", "cells"])


def _change(event: str, value: float) -> str:
    if event == "active":
        return "back on" if value else "off"
    if event == "traffic":
        return "usual traffic" if value == 1 else f"traffic × {value:.3g}"
    return f"interference +{value:.3g} dB" if value else "usual interference"


def _cells(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
