"""Modelled against measured values, as inline SVG."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from netsim.report import svg
from netsim.report.curves import Frame

_POINT = svg.Marker("", "dot", "#1f6fb4")
_MOST_NAMED = 100


def agreement_chart(measured: NDArray, modelled: NDArray, names: Sequence[str]) -> Markup:
    """Points around the line of equality. Those furthest from it say their names, and one path draws the rest."""
    both = np.r_[measured, modelled]
    frame = Frame.around(both, both)
    across, down = frame.places(measured, modelled)
    (left, right), (bottom, top) = frame.places(*[[both.min(), both.max()]] * 2)
    order = np.argsort(-np.abs(modelled - measured)).tolist()
    cloud = "".join(f"M{across[at]:.1f} {down[at]:.1f}h0" for at in order[_MOST_NAMED:])
    caps = {"stroke-linecap": "round", "style": "stroke-width: 3px"}
    parts = [*frame.grid(), svg.stretched(svg.tag("path", "", d=cloud, stroke=_POINT.colour, class_="curve", **caps))]
    parts.append(svg.tag("line", x1=left, x2=right, y1=bottom, y2=top, class_="step"))
    for at in order[:_MOST_NAMED]:
        text = f"{names[at]}: measured {measured[at]:.4g}, modelled {modelled[at]:.4g}"
        parts.append(svg.symbol(_POINT, across[at], down[at], text, 0.8))
    return frame.titled(parts, "measured", "modelled")
