"""Charts as inline SVG. Places are in per cent of the plot and sizes in pixels, so text is legible on any screen."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from netsim.common.units import signed

Place = tuple[float, float]
"""Alpha and P0."""
Ticks = Sequence[tuple[float, str]]

_BLUE, _ORANGE, _WHITE = (31, 111, 180), (232, 113, 10), (250, 250, 250)
_SHAPES = {
    "dot": "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0 -7 0",
    "square": "M-4.5 -4.5h9v9h-9z",
    "diamond": "M0 -6L6 0L0 6L-6 0z",
    "triangle": "M0 -6L6 5H-6z",
    "star": "M0 -8L2 -2.6L7.6 -2.5L3.1 1L4.7 6.5L0 3.3L-4.7 6.5L-3.1 1L-7.6 -2.5L-2 -2.6z",
    "cross": "M-5 -3L-3 -5L0 -2L3 -5L5 -3L2 0L5 3L3 5L0 2L-3 5L-5 3L-2 0z",
}
_ROW_PX, _LANES, _PHONE_PX = 42, 3, 310


@dataclass(frozen=True)
class Marker:
    label: str
    shape: str
    colour: str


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
    marker: Marker = Marker("", "dot", "#1c2530")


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
    tiles: Mapping[Place, Tile], marks: Mapping[Marker, Sequence[Place]], scale: tuple[str, str], outline: str = ""
) -> Markup:
    """Markers that would touch stand above one another. `scale` names the shades -1 and 1; "" leaves one out."""
    alphas, p0s_dbm = sorted({place[0] for place in tiles}, reverse=True), sorted({place[1] for place in tiles})
    width, height = 100 / len(p0s_dbm), 100 / len(alphas)
    corners = {place: (p0s_dbm.index(place[1]), alphas.index(place[0])) for place in tiles}
    parts = [
        _tag(
            "rect",
            tiles[place].text,
            x=x * width,
            y=y * height,
            width=width,
            height=height,
            fill=_shade(tiles[place].shade),
        )
        for place, (x, y) in corners.items()
    ]
    parts += _outline({corners[place] for place, tile in tiles.items() if tile.outlined}, width, height)
    placed = [(*corners[place], marker) for marker, places in marks.items() for place in places if place in corners]
    parts += [_marker(marker, x * width, y * height) for x, y, marker in _spread(placed, len(p0s_dbm))]
    labelled = [each for each in _round_numbers(p0s_dbm[0], p0s_dbm[-1], 7) if each in p0s_dbm] or p0s_dbm[:1]
    parts += _x_labels([((p0s_dbm.index(each) + 0.5) * width, signed(each)) for each in labelled])
    parts += _y_labels([((row + 0.5) * height, f"{alpha:g}") for row, alpha in enumerate(alphas)])
    shown = [marker for marker in marks if any(marker == each[2] for each in placed)]
    keys = [
        *map(_key, shown),
        _ramp(*scale),
        *[Markup('<span><i class="outlined"></i>{}</span>').format(outline)] * bool(outline),
    ]
    plot = _plot(parts, _ROW_PX * len(alphas), "map", "Map of the settings over P0 and α", len(p0s_dbm))
    titles = Markup('<div class="axis-y">α</div>'), Markup('<div class="axis-x">P0 (dBm)</div>')
    return titles[0] + plot + titles[1] + _legend(keys)


def _spread(placed: list[tuple[int, int, Marker]], columns: int) -> list[tuple[float, float, Marker]]:
    """Markers that would touch on a phone take turns on up to three lanes of their row."""
    crowds: list[list[tuple[int, int, Marker]]] = []
    for each in sorted(placed, key=lambda each: (each[1], each[0])):
        last = crowds[-1][-1] if crowds else None
        if not last or last[1] != each[1] or (each[0] - last[0]) * _PHONE_PX / columns >= _ROW_PX / _LANES:
            crowds.append([])
        crowds[-1].append(each)
    return [
        (x + 0.5, y + (at % _LANES + 0.5) / min(len(crowd), _LANES), marker)
        for crowd in crowds
        for at, (x, y, marker) in enumerate(crowd)
    ]


def timeline(strips: Sequence[Strip], span: tuple[float, float], ticks: Ticks, rules: Sequence[float] = ()) -> Markup:
    """Plots above one another, on one axis of time. `rules` are vertical lines through all."""

    def across(x: float) -> float:
        return min(max(100 * (x - span[0]) / ((span[1] - span[0]) or 1), 0), 100)

    labels = _x_labels([(across(x), text) for x, text in ticks])
    lines = [_tag("line", x1=across(x), x2=across(x), y1=0.0, y2=100.0, class_="rule") for x in rules]
    return Markup().join(_strip(each, across, lines + labels * (each in (strips[0], strips[-1]))) for each in strips)


def _strip(strip: Strip, across: Callable[[float], float], shared: list[Markup]) -> Markup:
    values = [each.y for each in strip.points] + [y for band in strip.bands for y in band[2:]]
    values += [y for _, y in strip.steps]
    pad = max(0.12 * (max(values) - min(values)), 0.02 * abs(values[0])) or 1
    low, high = min(values) - pad, max(values) + pad

    def up(y: float) -> float:
        return 100 * (high - y) / (high - low)

    ticks = _round_numbers(low, high, max(strip.height_px // 36, 3))
    parts = [_tag("line", x1=0.0, x2=100.0, y1=up(y), y2=up(y), class_="grid") for y in ticks] + shared
    parts += _y_labels([(up(y), _short(y)) for y in ticks])
    for left, right, bottom, top in strip.bands:
        size = {"width": across(right) - across(left), "height": up(bottom) - up(top)}
        parts.append(_tag("rect", "", x=across(left), y=up(top), class_="band", **size))
    for (x, y), (next_x, next_y) in zip(strip.steps, [*strip.steps[1:], (math.inf, None)], strict=False):
        parts.append(_tag("line", x1=across(x), x2=across(next_x), y1=up(y), y2=up(y), class_="step"))
        if next_y is not None:
            parts.append(_tag("line", x1=across(next_x), x2=across(next_x), y1=up(y), y2=up(next_y), class_="step"))
    size_of = 1.0 if len(strip.points) <= 60 else 0.5
    parts += [_marker(each.marker, across(each.x), up(each.y), each.text, size_of) for each in strip.points]
    labelled = any("tick-x" in part for part in shared)
    title = Markup('<div class="axis-y">{}</div>').format(strip.title)
    plot = _plot(parts, strip.height_px, "labelled" if labelled else "", strip.title)
    return title + plot + (_legend(list(map(_key, strip.legend))) if strip.legend else "")


def _plot(parts: Sequence[Markup], height_px: int, kind: str, label: str, columns: int = 0) -> Markup:
    opening = '<div class="plot {}"><svg role="img" aria-label="{}" height="{}" data-columns="{}">{}</svg></div>'
    return Markup(opening).format(kind, label, height_px, columns, Markup().join(parts))


def _tag(name: str, text: str = "", **attributes: float | str) -> Markup:
    """Numbers are in per cent. `text` is a shape's tooltip."""
    spelt = (
        Markup(' {}="{}"').format(key.rstrip("_"), x if isinstance(x, str) else f"{x:.2f}%")
        for key, x in attributes.items()
    )
    inner = text if name == "text" or not text else Markup("<title>{}</title>").format(text)
    return Markup("<{0}{1}>{2}</{0}>").format(name, Markup().join(spelt), inner)


def _marker(marker: Marker, x: float, y: float, text: str = "", size: float = 1.0) -> Markup:
    shape = _tag(
        "path",
        text,
        d=_SHAPES[marker.shape],
        fill=marker.colour,
        transform=f"scale({size if marker.shape == 'dot' else 1})",
    )
    return Markup('<svg class="marker" x="{:.2f}%" y="{:.2f}%">{}</svg>').format(x, y, shape)


def _outline(inside: set[tuple[int, int]], width: float, height: float) -> list[Markup]:
    sides = {(-1, 0): (0, 0, 0, 1), (1, 0): (1, 0, 1, 1), (0, -1): (0, 0, 1, 0), (0, 1): (0, 1, 1, 1)}
    return [
        _tag("line", x1=(x + a) * width, y1=(y + b) * height, x2=(x + c) * width, y2=(y + d) * height, class_="outline")
        for x, y in sorted(inside)
        for (right, down), (a, b, c, d) in sides.items()
        if (x + right, y + down) not in inside
    ]


def _x_labels(ticks: Ticks) -> list[Markup]:
    return [_tag("text", text, x=x, y=100.0, dy="17", class_="tick-x") for x, text in ticks]


def _y_labels(ticks: Ticks) -> list[Markup]:
    return [_tag("text", text, x="-6", y=y, dy="4", class_="tick-y") for y, text in ticks]


def _legend(keys: Sequence[Markup]) -> Markup:
    return Markup('<div class="legend">{}</div>').format(Markup().join(keys))


def _key(marker: Marker) -> Markup:
    shape = (
        _marker(marker, 50, 50)
        if marker.shape in _SHAPES
        else _tag("rect", width=100.0, height=100.0, class_=marker.shape)
    )
    return Markup('<span><svg width="16" height="16" aria-hidden="true">{}</svg>{}</span>').format(shape, marker.label)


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


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    if high <= low:
        return [low]
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(each * power for each in (1, 2, 5, 10, 20) if (high - low) / (each * power) < most)
    return [
        round(n * step, 12) if step > 1e-9 else n * step
        for n in range(math.ceil(low / step), math.floor(high / step) + 1)
    ]


def _short(value: float) -> str:
    size, suffix = next(
        ((size, suffix) for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= 10 * size), (1, "")
    )
    return signed(float(f"{value / size:.4g}")) + suffix
