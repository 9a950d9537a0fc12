"""A cloud of points with its Pareto front, as inline SVG."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from netsim.report import svg
from netsim.report.charts import Point
from netsim.report.curves import Frame

_OTHER = svg.Marker("other settings", "dot", "#c3cad1")
_LINE = "#1f6fb4"


def front_chart(
    front: Sequence[Point], others: Sequence[Point], marked: Sequence[Point], titles: tuple[str, str], *, log_x: bool
) -> Markup:
    """A line joins the `front`, in its order. Its points and the `marked` ones have their own markers."""
    points = [*others, *front, *marked]
    x, y = np.array([(each.x, each.y) for each in points]).T
    frame = Frame.around(np.log10(x) if log_x else x, np.r_[0, y], log_x=log_x)
    across, down = frame.places(np.log10(x) if log_x else x, y)
    parts = frame.grid()
    # One path of round caps draws the cloud: a shape for each point would make most of the page's size.
    cloud = "".join(f"M{across[at]:.2f} {down[at]:.2f}h0" for at in range(len(others)))
    line = "L".join(f"{across[at]:.2f} {down[at]:.2f}" for at in range(len(others), len(others) + len(front)))
    caps = {"stroke-linecap": "round", "style": "stroke-width: 4px"}
    shapes = svg.tag("path", "", d=cloud, stroke=_OTHER.colour, class_="curve", **caps)
    shapes += svg.tag("path", d=f"M{line}", stroke=_LINE, class_="curve")
    parts.append(svg.stretched(shapes))
    parts += [
        svg.symbol(points[at].marker, across[at], down[at], points[at].text, 0.8)
        for at in range(len(others), len(points))
    ]
    keys = dict.fromkeys([*(each.marker for each in (*front, *marked)), _OTHER])
    return frame.titled(parts, *titles) + svg.legend(list(map(svg.legend_key, keys)))
