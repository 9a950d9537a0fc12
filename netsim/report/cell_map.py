"""A map of cells, as inline SVG of about 150 bytes a cell."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from netsim.report import svg

PLAIN = "#c3cad2"
_WIDTH, _MOST_HEIGHT = 1000, 760
_HALF_BEAM_RAD = np.radians(42)
_RADII = (4.0, 42.0)


def cell_map(
    x_m: ArrayLike,
    y_m: ArrayLike,
    azimuth_deg: ArrayLike,
    colours: Sequence[str],
    texts: Sequence[str],
    legend: Mapping[str, str],
) -> Markup:
    """A wedge for each cell, with north up. Cells in a colour other than `PLAIN` lie on top, and never get tiny.

    Args:
        azimuth_deg: Anticlockwise from +x, as in `Cells`.
        texts: What pointing at each cell says.
        legend: The colour of each label.
    """
    points_m = np.column_stack([x_m, np.negative(y_m)]).astype(float)
    points_m -= points_m.min(axis=0)
    margin, extent_m = _RADII[1] + 2, np.maximum(points_m.max(axis=0), 1)
    scale = float(((np.array([_WIDTH, _MOST_HEIGHT]) - 2 * margin) / extent_m).min())
    height = scale * extent_m[1] + 2 * margin
    points = scale * points_m + [(_WIDTH - scale * extent_m[0]) / 2, margin]
    is_marked = np.array(colours) != PLAIN
    radii = np.maximum(_radii(points), 12 * is_marked * (is_marked.mean() < 0.5))
    paths = _wedges(points, radii, np.radians(azimuth_deg))
    shapes = "".join(
        f'<path d="{paths[at]}" fill="{escape(colours[at])}"><title>{escape(texts[at])}</title></path>'
        for at in np.argsort(is_marked, kind="stable").tolist()
    )
    picture = (
        f'<svg role="img" aria-label="Map of the cells" viewBox="0 0 {_WIDTH} {height:.0f}" width="100%">'
        f'<g stroke="#fff" stroke-width="0.6">{shapes}</g></svg>'
    )
    keys = _keys(legend)
    keys.append(Markup("<span>North is up, and the map is {:,.1f} km wide.</span>").format(_WIDTH / scale / 1000))
    return Markup(picture) + svg.legend(keys)


def cell_grid(colours: Sequence[str], texts: Sequence[str], legend: Mapping[str, str]) -> Markup:
    """A square for each cell, row by row, for when their places are unknown."""
    columns = max(math.ceil(math.sqrt(3 * len(colours))), 24)
    shapes = "".join(
        f'<path d="M{at % columns} {at // columns}h.9v.9h-.9z" fill="{escape(colour)}">'
        f"<title>{escape(text)}</title></path>"
        for at, (colour, text) in enumerate(zip(colours, texts, strict=True))
    )
    box = f"0 0 {columns} {math.ceil(len(colours) / columns)}"
    picture = f'<svg role="img" aria-label="Grid of the cells" viewBox="{box}" width="100%">{shapes}</svg>'
    return Markup(picture) + svg.legend(_keys(legend))


def _keys(legend: Mapping[str, str]) -> list[Markup]:
    return [svg.legend_key(svg.Marker(label, "square", colour)) for label, colour in legend.items()]


def _radii(points: NDArray) -> NDArray:
    """Under half of the way to the nearest other site."""
    sites, site = np.unique(points, axis=0, return_inverse=True)
    return np.asarray(np.clip(0.48 * KDTree(sites).query(sites, 2)[0][:, 1], *_RADII)[site.ravel()])


def _wedges(points: NDArray, radii: NDArray, azimuth_rad: NDArray) -> list[str]:
    left, right = (radii * np.exp(-1j * (azimuth_rad + side * _HALF_BEAM_RAD)) for side in (1, -1))
    rows = np.column_stack([points, left.real, left.imag, radii, radii, (right - left).real, (right - left).imag])
    return ["M{:g} {:g}l{:g} {:g}a{:g} {:g} 0 0 1 {:g} {:g}z".format(*row) for row in rows.round(1).tolist()]
