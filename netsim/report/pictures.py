"""A Matplotlib figure on a page. Shrinking it would shrink its text, so a phone gets a copy that is laid out anew."""

from __future__ import annotations

import base64
import copy
import io
import logging
import math
import textwrap
import warnings
from typing import Any

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

_PHONE_IN, _LEAST_PT = 3.6, 9  # a 390 px phone shows this at 96 px an inch, so 9 pt are 12 px
_LEAST_PX_AN_INCH, _MARGINS_PX = 88, 84
_LINE_CHARACTERS = 40


def picture(figure: Figure, title: str) -> Markup:
    """The figure itself is left as it is."""
    source = Markup()
    if figure.get_figwidth() > _PHONE_IN and (narrow := _narrow_uri(figure)):
        below_px = round(_LEAST_PX_AN_INCH * figure.get_figwidth()) + _MARGINS_PX
        source = Markup('<source media="(max-width: {}px)" srcset="{} 1.5x">').format(below_px, narrow)
    return Markup('<picture>{}<img alt="{}" src="{}"></picture>').format(source, title, _data_uri(figure, 140))


def _narrow_uri(figure: Figure) -> str:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied")
            return _data_uri(narrowed(figure), 180)
    except Exception as error:  # users' figures may hold anything, and the page can do without the copy
        logging.getLogger("netsim").info("A figure cannot be redrawn for phones, and is scaled instead: %s", error)
        return ""


def _data_uri(figure: Figure, dpi: int) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def narrowed(figure: Figure) -> Figure:
    """A copy as wide as a phone, with its plots above one another and its legends in fewer columns."""
    narrow = _copy(figure)
    plots = [axes for axes in narrow.axes if axes.get_subplotspec() and axes.get_label() != "<colorbar>"]
    height_in = min(figure.get_figheight(), 6) * 0.9
    if plots and _is_plain_grid(plots):
        height_in = _stack(narrow, plots)
    for legend in [*narrow.legends, *filter(None, (axes.get_legend() for axes in narrow.axes))]:
        height_in += _reflow(legend)
    for axes in plots:
        for side in ("left", "center", "right"):
            if len(title := axes.get_title(side)) > _LINE_CHARACTERS and "$" not in title:
                axes.set_title(textwrap.fill(title, _LINE_CHARACTERS - 6), loc=side, fontsize=10)
    for text in narrow.findobj(Text):
        text.set_fontsize(max(float(text.get_fontsize()), _LEAST_PT))
    narrow.set_size_inches(_PHONE_IN, height_in)
    if not narrow.get_constrained_layout():
        old_colorbar = any(axes.get_label() == "<colorbar>" for axes in narrow.axes)  # it cannot be constrained
        narrow.set_layout_engine("tight" if old_colorbar else "constrained")
    return narrow


def _copy(figure: Figure) -> Figure:
    manager, figure.canvas.manager = figure.canvas.manager, None  # or pyplot would open a window for the copy
    try:
        return copy.deepcopy(figure)
    finally:
        figure.canvas.manager = manager


def _is_plain_grid(plots: list[Axes]) -> bool:
    """Whether plots stand side by side, each alone in one cell of the same grid."""
    cells = [spec for axes in plots if (spec := axes.get_subplotspec())]
    grid = cells[0].get_gridspec()
    alone = len({cell.num1 for cell in cells}) == len(cells)
    return grid.ncols > 1 and alone and all(cell.get_gridspec() is grid and cell.num1 == cell.num2 for cell in cells)


def _stack(figure: Figure, plots: list[Axes]) -> float:
    """Returns the height in inches that the plots then need. Those that shared labels each get their own."""
    x_label, y_label = max(axes.get_xlabel() for axes in plots), max(axes.get_ylabel() for axes in plots)
    grid = figure.add_gridspec(len(plots), 1)
    for row, axes in enumerate(plots):
        axes.set_subplotspec(grid[row])
        if len(axes.get_shared_x_axes().get_siblings(axes)) > 1:
            axes.set_xlabel(axes.get_xlabel() or x_label)
        if len(axes.get_shared_y_axes().get_siblings(axes)) > 1:
            axes.set_ylabel(axes.get_ylabel() or y_label)
        axes.tick_params(labelleft=True, labelbottom=True)
    return len(plots) * (2.9 if len(plots) < 4 else 2.0)


def _reflow(legend: Legend) -> float:
    """Moves a legend that would not fit to below its plot, and returns the inches that it needs there."""
    labels, owner, box = [text.get_text() for text in legend.get_texts()], legend.parent, legend.get_window_extent()
    inside = isinstance(owner, Axes) and owner.bbox.count_contains(box.corners()) == 4
    if not labels or not legend.get_visible() or (inside and box.width < _PHONE_IN / 2 * owner.figure.dpi):
        return 0
    columns = max(_LINE_CHARACTERS // (max(map(len, labels)) + 5), 1)
    style: dict[str, Any] = {"ncols": columns, "frameon": False, "fontsize": _LEAST_PT, "loc": "outside lower center"}
    if isinstance(owner, Axes):
        style |= {"loc": "upper center", "bbox_to_anchor": (0.45, 0), "borderaxespad": 3.6}
    legend.set_visible(False)  # remove() would look for it in the original figure
    handles: list[Any] = legend.legend_handles
    fresh = owner.legend(handles, labels, title=legend.get_title().get_text(), **style)
    for old, new in zip(legend.get_texts(), fresh.get_texts(), strict=True):
        new.set_parse_math(old.get_parse_math())
    return 0.2 * math.ceil(len(labels) / columns)
