"""What the report of a live study says."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netsim.common.units import fair_mean_text, setting_text
from netsim.report import figures
from netsim.report.page import Page, Panel
from netsim.son.answers import Status
from netsim.son.wording import advice, gain_text, history_rows, value_text


def study_page(name: str, status: Status) -> str:
    facts = {
        "Recommended setting": setting_text(status.recommendation.setting),
        "Expected value": value_text(status.recommendation.prediction),
        "Gain over the start": gain_text(status),
        "Observations": str(status.observations),
    }
    panels = []
    if status.observations:
        panels = [
            Panel("Readings", "In the counters' own unit. Bands are the model's 90% intervals.", _readings(status)),
            Panel("Settings", "Numbered by the observation that first tried each.", _settings(status)),
        ]
    if status.history:
        table = pd.DataFrame(history_rows(status)[::-1])
        panels.append(Panel("History", "Latest first. Withdrawn observations do not count.", table=table, wide=True))
    limits = f", subject to {' and '.join(status.constraints)}" if status.constraints else ""
    lead = f"{status.controller} maximises the {fair_mean_text(status.fairness)}{limits}. {advice(status)}"
    if status.reason:
        lead += f" On the next period: {status.reason}"
    return Page(f"Study {name}", lead, facts, panels).html()


def _readings(status: Status) -> Figure:
    figure, axes = figures.canvas("observation", "value")
    standing = [record for record in status.history if record.withdrawn is None]
    axes.plot(
        *zip(*((record.number, record.value) for record in standing), strict=True),
        "o-",
        color=figures.INK,
        label="read",
    )
    for label, estimate, colour in (
        ("start", status.start, figures.GREY),
        ("recommended", status.recommendation, figures.BLUE),
    ):
        if estimate.prediction:
            axes.axhspan(estimate.prediction.low, estimate.prediction.high, color=colour, alpha=0.2, lw=0, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figures.legend_below(figure)
    return figure


def _settings(status: Status) -> Figure:
    figure, axes = figures.canvas("P0 (dBm)", "α")
    standing = [record for record in status.history if record.withdrawn is None]
    firsts = {(record.setting["p0_dbm"], record.setting["alpha"]): record.number for record in reversed(standing)}
    axes.plot(*zip(*firsts, strict=True), "o", color=figures.ORANGE, label="tried")
    for place, number in firsts.items():
        axes.annotate(str(number), place, xytext=(0, 9), textcoords="offset points", ha="center", fontsize=8)
    for label, estimate, marker in (("start", status.start, "s"), ("recommended", status.recommendation, "D")):
        place = estimate.setting["p0_dbm"], estimate.setting["alpha"]
        axes.plot(*place, marker, markersize=11, fillstyle="none", color=figures.INK, label=label)
    axes.margins(0.15)
    figures.legend_below(figure)
    return figure
