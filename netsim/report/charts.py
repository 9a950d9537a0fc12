"""Charts as inline SVG. Places are in per cent of the plot and sizes in pixels, so text is legible on any screen."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from markupsafe import Markup

from netsim.common.units import signed
from netsim.report import svg
from netsim.report.svg import Marker, Ticks

__all__ = ["Marker", "Place", "Point", "Strip", "Tile", "setting_map", "timeline"]

Place = tuple[float, float]
"""Alpha and P0."""


_BLUE, _ORANGE, _WHITE = (31, 111, 180), (232, 113, 10), (250, 250, 250)
_LANE_PX, _LANES, _PHONE_PX = 14, 3, 310
_PLAIN = Marker("", "dot", "#1c2530")
_RADIUS_PX = {"dot": 4, "square": 5, "star": 8}


@dataclass(frozen=True)
class Tile:
    shade: float
    """From -1, orange, to 1, blue."""
    text: str
    """What pointing at it says."""
    outlined: bool = False


@dataclass(frozen=True)
class Point:
    x: float
    y: float
    text: str = ""
    marker: Marker = _PLAIN


@dataclass(frozen=True)
class Strip:
    """One of a timeline's plots."""

    title: str
    points: Sequence[Point] = ()
    bands: Sequence[tuple[float, float, float, float]] = ()
    """Boxes from one x to another, and from a low y to a high one."""
    steps: Sequence[tuple[float, float]] = ()
    """A value that holds from each x on."""
    height_px: int = 56
    legend: Sequence[Marker] = field(default=())


def setting_map(
    tiles: Mapping[Place, Tile],
    marks: Mapping[Marker, Sequence[Place]],
    scale: tuple[str, str],
    outline: str = "",
    *,
    grow: bool = False,
) -> Markup:
    """Markers that would touch stand above one another. `scale` names the shades -1 and 1; "" leaves one out.

    With `grow`, the rows get as tall as their markers need.
    """
    alphas, p0s_dbm = sorted({place[0] for place in tiles}, reverse=True), sorted({place[1] for place in tiles})
    width, height = 100 / len(p0s_dbm), 100 / len(alphas)
    corners = {place: (p0s_dbm.index(place[1]), alphas.index(place[0])) for place in tiles}
    parts = [
        svg.tag(
            "rect",
            tiles[place].text,
            x=x * width,
            y=y * height,
            width=width + 0.02,  # or rounding leaves seams
            height=height + 0.02,
            fill=_shade(tiles[place].shade),
        )
        for place, (x, y) in corners.items()
    ]
    parts += _outline({corners[place] for place, tile in tiles.items() if tile.outlined}, width, height)
    placed = [(*corners[place], marker) for marker, places in marks.items() for place in places if place in corners]
    lanes = _lanes_needed(placed, len(p0s_dbm)) if grow else _LANES
    parts += [svg.symbol(marker, x * width, y * height) for x, y, marker in _spread(placed, len(p0s_dbm), lanes)]
    labelled = [each for each in svg.round_numbers(p0s_dbm[0], p0s_dbm[-1], 7) if each in p0s_dbm]
    labelled = labelled if labelled[1:] else sorted({p0s_dbm[0], p0s_dbm[-1]})
    parts += svg.x_labels([((p0s_dbm.index(each) + 0.5) * width, signed(each)) for each in labelled])
    parts += svg.y_labels([((row + 0.5) * height, f"{alpha:g}") for row, alpha in enumerate(alphas)])
    shown = [marker for marker in marks if any(marker == each[2] for each in placed)]
    keys = [
        *map(svg.legend_key, shown),
        _ramp(*scale),
        *[Markup('<span><i class="outlined"></i>{}</span>').format(outline)] * bool(outline),
    ]
    plot = svg.plot(parts, _LANE_PX * lanes * len(alphas), "map", "Map of the settings over P0 and α", len(p0s_dbm))
    titles = Markup('<div class="axis-y">α</div>'), Markup('<div class="axis-x">P0 (dBm)</div>')
    return titles[0] + plot + titles[1] + svg.legend(keys)


def _lanes_needed(placed: list[tuple[int, int, Marker]], columns: int) -> int:
    """Enough that no marker touches, on a phone, the next one on its lane."""
    ordered = sorted(placed, key=lambda each: (each[1], each[0]))

    def touch(left: tuple[int, int, Marker], right: tuple[int, int, Marker]) -> bool:
        reach_px = sum(_RADIUS_PX.get(each[2].shape, 6) for each in (left, right))
        return left[1] == right[1] and (right[0] - left[0]) * _PHONE_PX / columns < reach_px

    return next(lanes for lanes in count(_LANES) if not any(map(touch, ordered, ordered[lanes:])))


def _spread(placed: list[tuple[int, int, Marker]], columns: int, lanes: int) -> list[tuple[float, float, Marker]]:
    """Markers that would touch on a phone take turns on the lanes of their row."""
    crowds: list[list[tuple[int, int, Marker]]] = []
    for each in sorted(placed, key=lambda each: (each[1], each[0])):
        last = crowds[-1][-1] if crowds else None
        if not last or last[1] != each[1] or (each[0] - last[0]) * _PHONE_PX / columns >= _LANE_PX:
            crowds.append([])
        crowds[-1].append(each)
    return [
        (x + 0.5, y + (at % lanes + 0.5) / min(len(crowd), lanes), marker)
        for crowd in crowds
        for at, (x, y, marker) in enumerate(crowd)
    ]


def timeline(strips: Sequence[Strip], span: tuple[float, float], ticks: Ticks, rules: Sequence[float] = ()) -> Markup:
    """Plots above one another, on one axis of time. `rules` are vertical lines through all."""

    def across(x: float) -> float:
        return min(max(100 * (x - span[0]) / ((span[1] - span[0]) or 1), 0), 100)

    labels = svg.x_labels([(across(x), text) for x, text in ticks])
    lines = [svg.tag("line", x1=across(x), x2=across(x), y1=0.0, y2=100.0, class_="rule") for x in rules]
    return Markup().join(_strip(each, across, lines + labels * (each in (strips[0], strips[-1]))) for each in strips)


def _strip(strip: Strip, across: Callable[[float], float], shared: list[Markup]) -> Markup:
    values = [each.y for each in strip.points] + [y for band in strip.bands for y in band[2:]]
    values += [y for _, y in strip.steps]
    pad = max(0.12 * (max(values) - min(values)), 0.02 * abs(values[0])) or 1
    low, high = min(values) - pad, max(values) + pad

    def up(y: float) -> float:
        return 100 * (high - y) / (high - low)

    ticks = svg.round_numbers(low, high, max(strip.height_px // 36, 3))
    parts = [svg.tag("line", x1=0.0, x2=100.0, y1=up(y), y2=up(y), class_="grid") for y in ticks] + shared
    parts += svg.y_labels([(up(y), svg.short(y)) for y in ticks])
    for left, right, bottom, top in strip.bands:
        size = {"width": across(right) - across(left), "height": up(bottom) - up(top)}
        parts.append(svg.tag("rect", "", x=across(left), y=up(top), class_="band", **size))
    for (x, y), (next_x, next_y) in zip(strip.steps, [*strip.steps[1:], (math.inf, None)], strict=False):
        parts.append(svg.tag("line", x1=across(x), x2=across(next_x), y1=up(y), y2=up(y), class_="step"))
        if next_y is not None:
            parts.append(svg.tag("line", x1=across(next_x), x2=across(next_x), y1=up(y), y2=up(next_y), class_="step"))
    size_of = 1.0 if len(strip.points) <= 60 else 0.5
    parts += [svg.symbol(each.marker, across(each.x), up(each.y), size=size_of) for each in strip.points]
    targets = Markup().join(svg.target(across(each.x), up(each.y), each.text) for each in strip.points if each.text)
    labelled = any("tick-x" in part for part in shared)
    title = Markup('<div class="axis-y">{}</div>').format(strip.title)
    plot = svg.plot(parts, strip.height_px, "labelled" if labelled else "", strip.title, over=targets)
    return title + plot + (svg.legend(list(map(svg.legend_key, strip.legend))) if strip.legend else "")


def _outline(inside: set[tuple[int, int]], width: float, height: float) -> list[Markup]:
    sides = {(-1, 0): (0, 0, 0, 1), (1, 0): (1, 0, 1, 1), (0, -1): (0, 0, 1, 0), (0, 1): (0, 1, 1, 1)}
    return [
        svg.tag(
            "line", x1=(x + a) * width, y1=(y + b) * height, x2=(x + c) * width, y2=(y + d) * height, class_="outline"
        )
        for x, y in sorted(inside)
        for (right, down), (a, b, c, d) in sides.items()
        if (x + right, y + down) not in inside
    ]


def _ramp(lowest: str, highest: str) -> Markup:
    if not highest:
        return Markup()
    colours = ", ".join(_shade(shade) for shade in ((-1, 0, 1) if lowest else (0, 1)))
    ramp = '<span>{}<i class="ramp" style="background: linear-gradient(to right, {})"></i>{}</span>'
    return Markup(ramp).format(lowest or "0", colours, highest)


def _shade(shade: float) -> str:
    end, share = _BLUE if shade > 0 else _ORANGE, 0.85 * min(abs(shade), 1)
    return "#" + "".join(
        f"{round(white + share * (full - white)):02x}" for white, full in zip(_WHITE, end, strict=True)
    )
