"""Lines, distributions and intervals as inline SVG, in the manner of `charts`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from netsim.report import svg

Span = tuple[float, float]

_COLOURS = ("#1f6fb4", "#e8710a", "#1a9463", "#c2307a", "#7a52c7", "#1c2530", "#9a7400", "#0aa0b5")
_DASHES = ("none", "7 4", "2 3", "11 3 2 3", "4 6")  # so that a line shows through another that ties with it
_MEAN, _INTERVAL = svg.Marker("mean", "diamond", "#1f6fb4"), svg.Marker("95% interval", "band", "")
_MARK = {"stroke": "#4d5966", "stroke-width": "1.5", "stroke-dasharray": "4 3"}
_MOST_DOTS, _MOST_POINTS, _HEIGHT_PX = 32, 2000, 280


@dataclass(frozen=True)
class Line:
    label: str
    x: ArrayLike
    y: ArrayLike
    band: tuple[ArrayLike, ArrayLike] | None = None
    dotted: bool = False
    """With a dot and a tooltip at each point, if there are few."""


@dataclass(frozen=True)
class Range:
    label: str
    mean: float
    interval: Span
    extremes: Span


@dataclass(frozen=True)
class Frame:
    """The axes of a plot."""

    across: Span
    up: Span
    x_ticks: svg.Ticks
    height_px: int = _HEIGHT_PX

    @classmethod
    def around(cls, x: ArrayLike, y: ArrayLike, *, log_x: bool = False) -> Frame:
        """With `log_x`, `x` holds logarithms to base 10."""
        across = _span([x], 0.03)
        return cls(across, _span([y], 0.04), _ticks(across, log_x))

    def places(self, x: ArrayLike, y: ArrayLike) -> tuple[NDArray, NDArray]:
        return _percent(x, self.across), 100 - _percent(y, self.up)

    def grid(self) -> list[Markup]:
        across, up, most = self.across, self.up, max(self.height_px // 40, 4)
        x_labels = [(float(_percent(x, across)), text) for x, text in self.x_ticks if across[0] <= x <= across[1]]
        y_labels = [(100 - float(_percent(y, up)), svg.short(y)) for y in _round_numbers(*up, most)]
        lines = [svg.tag("line", x1=0.0, x2=100.0, y1=y, y2=y, class_="grid") for y, _ in y_labels]
        return lines + _verticals(x_labels) + svg.x_labels(x_labels) + svg.y_labels(y_labels)

    def titled(self, parts: Sequence[Markup], x_title: str, y_title: str) -> Markup:
        plot = svg.plot(parts, self.height_px, "labelled", f"{y_title} by {x_title}")
        return _title("y", y_title) + plot + _title("x", x_title)


def line_chart(
    lines: Sequence[Line],
    x_title: str,
    y_title: str,
    *,
    y_span: Span | None = None,
    x_ticks: svg.Ticks | None = None,
    height_px: int = _HEIGHT_PX,
    marks: Mapping[float, str] | None = None,
) -> Markup:
    """Gaps in a line stay gaps. Without `x_ticks`, x counts something, and has whole numbers.

    `marks` are upright lines with their tooltips.
    """
    across, up = (
        _span([list(marks or ()), *(line.x for line in lines)], 0.02),
        _span([y_span or line.y for line in lines], 0.04),
    )
    if x_ticks is None:
        x_ticks = [(x, svg.short(x)) for x in _round_numbers(*across, 7) if x == round(x)]
    frame = Frame(across, up, x_ticks, height_px)
    parts, keys = frame.grid(), []
    for line, colour, dashes in zip(lines, cycle(_COLOURS), cycle(_DASHES)):
        stroke = {"stroke": colour, "stroke-dasharray": dashes, "class_": "curve"}
        parts += _drawn(line, across, up, stroke, (x_title, y_title))
        keys += [_line_key(line.label, stroke)] * bool(line.label)
    for place, text in (marks or {}).items():
        x = float(_percent(place, across))
        parts.append(svg.tag("line", text, x1=x, x2=x, y1=0.0, y2=100.0, **_MARK))
    keys += [_line_key("event", _MARK)] * bool(marks)
    return frame.titled(parts, x_title, y_title) + svg.legend(keys)


def by_period(periods: ArrayLike, plots: Mapping[str, ArrayLike], marks: Mapping[float, str] | None = None) -> Markup:
    """Plots above one another, by their titles. They start at 0 unless they are in decibels."""
    return Markup().join(
        line_chart(
            [Line("", periods, values, dotted=True)],
            "sampling period",
            title,
            y_span=None if "dB" in title else (0, _finite([values]).max(initial=0) or 1),
            height_px=_HEIGHT_PX if len(plots) == 1 else 120,
            marks=marks,
        )
        for title, values in plots.items()
    )


def distribution_chart(samples: Mapping[str, NDArray], x_title: str, *, log: bool = False, of: str = "UEs") -> Markup:
    """Cumulative distributions, one line a label."""
    shares = np.linspace(0.002, 0.998, 250)
    with np.errstate(divide="ignore", invalid="ignore"):
        quantiles = {label: np.quantile(values, shares) for label, values in samples.items()}
        lines = [Line(label, np.log10(x) if log else x, shares) for label, x in quantiles.items()]
    ticks = _ticks(_span([line.x for line in lines], 0.02), log)
    return line_chart(lines, x_title, f"share of {of} below", y_span=(0, 1), x_ticks=ticks)


def range_chart(ranges: Sequence[Range], x_title: str) -> Markup:
    """A row for each, under its label, so that a long name takes no room from the plot."""
    across = _span([[0], *(each.extremes + each.interval for each in ranges)], 0.04)
    labels = [(float(_percent(x, across)), svg.short(x)) for x in _round_numbers(*across, 7)]
    rows = []
    for each in ranges:
        places = _percent([each.mean, *each.interval, *each.extremes], across)
        mean, low, high, least, most = places.tolist()
        text = "{}: {:.2f}, with runs from {:.2f} to {:.2f}".format(each.label, each.mean, *each.extremes)
        parts = _verticals(labels) + svg.x_labels(labels) * (each is ranges[-1])
        parts += [svg.tag("rect", text, x=low, y=15.0, width=high - low, height=70.0, class_="band")] * (high > low)
        parts.append(svg.tag("line", x1=least, x2=most, y1=50.0, y2=50.0, class_="outline"))
        parts.append(svg.symbol(_MEAN, mean, 50, text))
        rows.append(_title("y", each.label) + svg.plot(parts, 28, "range" + " labelled" * (each is ranges[-1]), text))
    keys = [*map(svg.legend_key, (_MEAN, _INTERVAL)), _line_key("all runs", {"class_": "outline"})]
    return Markup().join(rows) + _title("x", x_title) + svg.legend(keys)


def _drawn(line: Line, across: Span, up: Span, stroke: dict[str, str], titles: tuple[str, str]) -> list[Markup]:
    values = np.array([line.x, line.y, *(line.band or ())], float)
    values = values[:, _thinned(values[1])]
    x, (y, *band) = _percent(values[0], across), 100 - _percent(values[1:], up)
    shapes = [svg.tag("path", line.label, d=_path(x, y), **stroke)]
    if band:
        outline = _path(np.r_[x, x[::-1]], np.r_[band[0], band[1][::-1]].clip(0, 100))
        shapes.insert(0, svg.tag("path", d=outline, fill=stroke["stroke"], class_="spread"))
    stretched = svg.stretched(Markup().join(shapes))
    if len(x) > (_MOST_DOTS if line.dotted else 1):
        return [stretched]
    dot = svg.Marker("", "dot", stroke["stroke"])
    return [stretched] + [
        svg.symbol(dot, x[at], y[at], f"{titles[0]} {values[0, at]:g}: {titles[1]} {svg.short(values[1, at])}")
        for at in np.flatnonzero(np.isfinite(x + y))
    ]


def _thinned(y: NDArray) -> NDArray:
    """The points to draw of a long line: the lowest and highest of each stretch, so that no dip is lost."""
    if len(y) <= _MOST_POINTS:
        return np.arange(len(y))
    stretches = np.array_split(np.arange(len(y)), _MOST_POINTS // 2)
    ordered = (each[np.argsort(y[each])] for each in stretches)  # gaps sort last
    return np.unique([each[[0, np.isfinite(y[each]).sum() - 1]] for each in ordered])


def _path(x: NDArray, y: NDArray) -> str:
    known = np.isfinite(x + y)
    joined = np.r_[False, known[:-1]]
    return "".join(f"{'L' if joined[at] else 'M'}{x[at]:.2f} {y[at]:.2f}" for at in np.flatnonzero(known))


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    """At least three, since a short axis may miss all but one multiple of its step, and one tick gives no scale."""
    ticks = svg.round_numbers(low, high, most)
    return ticks if len(ticks) >= 3 else svg.round_numbers(low, high, 2 * most)


def _ticks(span: Span, log: bool) -> svg.Ticks:
    return _log_ticks(*span) if log else [(x, svg.short(x)) for x in _round_numbers(*span, 7)]


def _log_ticks(low: float, high: float) -> svg.Ticks:
    """At most seven, between two powers of ten that are given by their exponents."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    if high - low < 1:
        values = _round_numbers(10**low, 10**high, 6)
    elif high - low < 3:
        values = [each * 10.0**power for power in decades for each in ((1, 2, 5) if high - low < 2 else (1, 3))]
    else:
        values = [10.0**power for power in decades[:: math.ceil((high - low) / 5)]]
    return [(math.log10(value), svg.short(value)) for value in values if value > 0]


def _finite(columns: Sequence[ArrayLike]) -> NDArray:
    values = np.concatenate([np.asarray(each, float) for each in columns])
    return np.asarray(values[np.isfinite(values)])


def _span(columns: Sequence[ArrayLike], margin: float) -> Span:
    values = _finite(columns)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    pad = margin * (high - low) if high - low > 1e-3 * abs(high) or low == 0 < high else 1.0
    return low - pad, high + pad


def _percent(values: ArrayLike, span: Span) -> NDArray:
    return 100 * (np.asarray(values, float) - span[0]) / (span[1] - span[0])


def _verticals(ticks: svg.Ticks) -> list[Markup]:
    return [svg.tag("line", x1=x, x2=x, y1=0.0, y2=100.0, class_="grid") for x, _ in ticks]


def _title(axis: str, text: str) -> Markup:
    return Markup('<div class="axis-{}">{}</div>').format(axis, text)


def _line_key(label: str, stroke: dict[str, str]) -> Markup:
    sample = svg.tag("line", "", x1=0.0, x2=100.0, y1=50.0, y2=50.0, **stroke)
    return Markup('<span><svg width="26" height="16" aria-hidden="true">{}</svg>{}</span>').format(sample, label)
