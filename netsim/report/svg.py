"""What charts are made of. Places are in per cent of the plot, and sizes in pixels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from netsim.common.units import signed

Ticks = Sequence[tuple[float, str]]

_SHAPES = {
    "dot": "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0 -7 0",
    "square": "M-4.5 -4.5h9v9h-9z",
    "diamond": "M0 -6L6 0L0 6L-6 0z",
    "triangle": "M0 -6L6 5H-6z",
    "star": "M0 -8L2 -2.6L7.6 -2.5L3.1 1L4.7 6.5L0 3.3L-4.7 6.5L-3.1 1L-7.6 -2.5L-2 -2.6z",
    "cross": "M-5 -3L-3 -5L0 -2L3 -5L5 -3L2 0L5 3L3 5L0 2L-3 5L-5 3L-2 0z",
}


@dataclass(frozen=True)
class Marker:
    label: str
    shape: str
    colour: str


def plot(parts: Sequence[Markup], height_px: int, kind: str, label: str, columns: int = 0, over: str = "") -> Markup:
    """`over` is markup that lies on top of it."""
    opening = '<div class="plot {}"><svg role="img" aria-label="{}" height="{}" data-columns="{}">{}</svg>{}</div>'
    return Markup(opening).format(kind, label, height_px, columns, Markup().join(parts), over)


def target(x: float, y: float, text: str) -> Markup:
    """A place that a finger or the Tab key can reach, which a shape's tooltip is not. It needs no script."""
    place = f"left:{x:.2f}%;top:{y:.2f}%"
    return Markup(f'<span class="point" role="img" tabindex="0" style="{place}" title="{escape(text)}"></span>')


def tag(name: str, text: str = "", **attributes: float | str) -> Markup:
    """Numbers are in per cent. `text` is a shape's tooltip."""
    # Markup.format would take most of the time of a page with a year of points.
    spelt = "".join(
        f' {key.rstrip("_")}="{escape(x) if isinstance(x, str) else f"{x:.2f}%"}"' for key, x in attributes.items()
    )
    inner = escape(text) if name == "text" or not text else f"<title>{escape(text)}</title>"
    return Markup(f"<{name}{spelt}>{inner}</{name}>")


def symbol(marker: Marker, x: float, y: float, text: str = "", size: float = 1.0) -> Markup:
    shape = tag(
        "path",
        text,
        d=_SHAPES[marker.shape],
        fill=marker.colour,
        transform=f"scale({size if marker.shape == 'dot' else 1})",
    )
    return Markup(f'<svg class="marker" x="{x:.2f}%" y="{y:.2f}%">{shape}</svg>')


def stretched(shapes: Markup) -> Markup:
    """For paths, whose numbers cannot be in per cent."""
    return Markup('<svg viewBox="0 0 100 100" preserveAspectRatio="none">{}</svg>').format(shapes)


def x_labels(ticks: Ticks) -> list[Markup]:
    return [tag("text", text, x=x, y=100.0, dy="17", class_="tick-x") for x, text in ticks]


def y_labels(ticks: Ticks) -> list[Markup]:
    return [tag("text", text, x="-6", y=y, dy="4", class_="tick-y") for y, text in ticks]


def legend(keys: Sequence[Markup]) -> Markup:
    return Markup('<div class="legend">{}</div>').format(Markup().join(keys))


def legend_key(marker: Marker) -> Markup:
    shape = (
        symbol(marker, 50, 50)
        if marker.shape in _SHAPES
        else tag("rect", width=100.0, height=100.0, class_=marker.shape)
    )
    return Markup('<span><svg width="16" height="16" aria-hidden="true">{}</svg>{}</span>').format(shape, marker.label)


def round_numbers(low: float, high: float, most: int) -> list[float]:
    """At least two, since one tick gives an axis no scale."""
    if high <= low:
        return [low]
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(each * power for each in (1, 2, 5, 10, 20) if (high - low) / (each * power) < most)
    if math.floor(high / step) <= math.ceil(low / step):
        return round_numbers(low, high, most + 1)
    return [
        round(n * step, 12) if step > 1e-9 else n * step
        for n in range(math.ceil(low / step), math.floor(high / step) + 1)
    ]


def short(value: float) -> str:
    size, suffix = next(
        ((size, suffix) for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= 10 * size), (1, "")
    )
    return signed(float(f"{value / size:.4g}")) + suffix
