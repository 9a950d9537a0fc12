"""The plots of a network, a surface and a run. They use no pyplot, so they need no screen and keep no state."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from netsim.radio import Network
from netsim.scenario.settings import GRID

BLUE, ORANGE, GREY, INK = "#1f6fb4", "#e8710a", "#8a949e", "#1c2530"
_MAX_DOTS = 20_000
_MARK_DB, _LANES = 7, (0, 0.38, -0.38)


def canvas(x_label: str, y_label: str, size_in: tuple[float, float] = (6.4, 4.4)) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size_in, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8ebee")
    return figure, axes


def legend_below(figure: Figure, columns: int = 3) -> None:
    legend = figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)  # users' names may hold dollar signs


def layout(network: Network) -> Figure:
    """UEs coloured by serving cell, and an arrow along each cell's boresight."""
    figure, axes = canvas("x (m)", "y (m)")
    ues, cells, shown = network.ues, network.cells, slice(_MAX_DOTS)
    colours = network.serving_cell[shown] * 7 % 20  # a stride that keeps a site's cells apart in the palette
    axes.scatter(ues.x_m[shown], ues.y_m[shown], c=colours, cmap="tab20", vmin=0, vmax=19, s=6, linewidths=0)
    azimuth, scale = np.radians(cells.azimuth_deg), max(14.0, 4.5 * np.sqrt(len(cells)))
    axes.quiver(cells.x_m, cells.y_m, np.cos(azimuth), np.sin(azimuth), color=INK, scale=scale, width=0.1 / scale)
    axes.set_aspect("equal", adjustable="datalim")  # sites along a road would leave a sliver of a plot
    axes.grid(visible=False)
    return figure


def attachment(network: Network) -> Figure:
    """The number of UEs that each cell serves."""
    figure, axes = canvas("cell", "UEs")
    axes.stairs(network.ues_per_cell, np.arange(len(network.cells) + 1) - 0.5, fill=True, color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def surface(scores: NDArray, best: Mapping[str, float] | None = None) -> tuple[Figure, Axes]:
    """A score for each of `GRID.points` as a map, cropped to where anything happens."""
    figure, axes = canvas("P0 (dBm)", "α")
    alphas, p0s_dbm = GRID.axes
    table = np.asarray(scores).reshape(GRID.shape)
    mesh = axes.pcolormesh(p0s_dbm, np.arange(len(alphas)), table, cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(mesh, label="score")
    axes.set_yticks(range(len(alphas)), [f"{alpha:g}" for alpha in alphas])
    axes.set_xlim(left=p0s_dbm[(table.max(axis=0) > 0.01).argmax()] - 11 if table[:, :6].max() <= 0.01 else None)
    axes.grid(visible=False)
    if best:
        mark(axes, best, "best", "*", "#ffd23f", 220)
    return figure, axes


def mark(axes: Axes, setting: Mapping[str, float], label: str, marker: str, colour: str, size: float = 70) -> None:
    """Put one setting on a `surface`."""
    row = np.searchsorted(GRID.axes[0], setting["alpha"])
    axes.scatter(setting["p0_dbm"], row, size, colour, marker=marker, edgecolors=INK, label=label, zorder=4, gid="mark")
    _keep_apart(axes)


def _keep_apart(axes: Axes) -> None:
    """A mark that would cover another, or a deployed setting, moves up or down within its row."""
    taken = [(x, y) for line in axes.lines if line.get_gid() == "deployed" for x, y in np.asarray(line.get_xydata())]
    for each in (each for each in axes.collections if each.get_gid() == "mark"):
        x, y = np.asarray(each.get_offsets())[0]
        near = [other_y for other_x, other_y in taken if abs(other_x - x) < _MARK_DB]
        lane = min((round(y) + shift for shift in _LANES), key=near.count)
        each.set_offsets([(x, lane)])
        taken.append((x, lane))


def trajectory(axes: Axes, periods: pd.DataFrame) -> None:
    """Draw the deployed settings, in order, on a `surface`."""
    rows, p0s_dbm = np.searchsorted(GRID.axes[0], periods["alpha"]), periods["p0_dbm"].to_numpy()
    axes.plot(
        p0s_dbm,
        rows,
        "o-",
        color=ORANGE,
        markersize=5,
        markeredgecolor="white",
        linewidth=1,
        label="deployed",
        gid="deployed",
    )
    axes.set_xlim(left=min(axes.get_xlim()[0], p0s_dbm.min() - 3))
    mark(axes, {"alpha": periods["alpha"].iloc[0], "p0_dbm": p0s_dbm[0]}, "first", "s", "white", 50)


def convergence(periods: pd.DataFrame) -> Figure:
    figure, axes = canvas("sampling period", "score")
    marker = "o" if len(periods) <= 100 else ""
    axes.plot(periods["period"], periods["score"], color=BLUE, marker=marker, markersize=4, label="deployed")
    axes.step(
        periods["period"], periods["score"].cummax(), where="post", color=GREY, linestyle="--", label="best so far"
    )
    axes.set_ylim(0, 1.03)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_below(figure)
    return figure


def scores(table: pd.DataFrame) -> Figure:
    """A comparison's `scores`: each controller's mean by period, in the band of its interval."""
    figure, axes = canvas("sampling period", "deployed score")
    for name, rows in table.groupby("controller", sort=False):
        (line,) = axes.plot(rows["period"], rows["score"], linewidth=2, label=name)
        axes.fill_between(
            rows["period"], rows["score_low"], rows["score_high"], color=line.get_color(), alpha=0.15, lw=0
        )
    axes.set_ylim(0, 1.03 * max(1, table["score"].max()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_below(figure, 4)
    return figure


def distributions(samples: Mapping[str, NDArray], x_label: str, *, log: bool = False) -> Figure:
    """Cumulative distributions, one line a label."""
    figure, axes = canvas(x_label, "share of UEs below")
    shares = np.linspace(0.002, 0.998, 250)
    for (label, values), colour in zip(samples.items(), (GREY, BLUE)[-len(samples) :], strict=True):
        axes.plot(np.quantile(values, shares), shares, color=colour, linewidth=2, label=label)
    axes.set(xscale="log" if log else "linear", ylim=(0, 1))
    if log:  # powers of ten would run into one another on an axis of about a decade
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter() if high > 3 * low else "{x:g}")
    if len(samples) > 1:
        legend_below(figure, 2)
    return figure
