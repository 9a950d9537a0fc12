"""A table's cells as text, and which of its columns a phone folds under the others."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import pandas as pd
from markupsafe import Markup

from netsim.common.units import typeset

_MAX_ROWS = 500
_PHONE_CHARACTERS, _PADDING, _PROSE = 41, 1.5, 24


@dataclass(frozen=True)
class Column:
    title: str
    is_text: bool
    percent: float
    """Its share of a phone's width, or 0 if it is folded there."""
    is_prose: bool

    def attributes(self) -> Markup:
        kinds = {"text": self.is_text, "prose": self.is_prose, "folded": not self.percent}
        classes = Markup(' class="{}"').format(" ".join(kind for kind, holds in kinds.items() if holds))
        if self.percent:
            return classes + Markup(' style="--width: {:.2f}%"').format(self.percent)
        return classes + Markup(' data-title="{}"').format(self.title)


def laid_out(table: pd.DataFrame) -> tuple[list[Column], list[list[str]]]:
    """The columns, of which a phone keeps as many of the first as fit, and the first rows."""
    rows = [list(map(_text, row)) for row in table.head(_MAX_ROWS).itertuples(index=False)]
    titles = list(map(str, table.columns))
    widths = [
        _PADDING + max(map(len, ["", *title.split(), *(row[at] for row in rows)])) for at, title in enumerate(titles)
    ]
    kept = sum(end <= _PHONE_CHARACTERS for end in accumulate(widths))
    percents = [99.9 * width / sum(widths[:kept]) if at < kept else 0 for at, width in enumerate(widths)]
    return [
        Column(title, not pd.api.types.is_numeric_dtype(kind), percent, width > _PROSE)
        for title, kind, percent, width in zip(titles, table.dtypes, percents, widths, strict=True)
    ], rows


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, float):
        return typeset(f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}")
    return typeset(str(value)) if isinstance(value, int) else str(value)
