"""The cells' settings as a connector has just read them, beside those that the study would give them."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from controllers import Setting
from netsim.cells import CellSettings
from netsim.cells.patterns import places_in
from netsim.common.errors import InputError
from netsim.son.comparing.comparison import Mask
from netsim.son.state.open_study import OpenStudy

if TYPE_CHECKING:
    import pandas as pd

_SAME = 1e-4


class Network:
    """Holds only the cells that the study may change, under the connector's names."""

    def __init__(self, read: pd.DataFrame, study: OpenStudy) -> None:
        if missing := [name for name in ("cell", "alpha", "p0_dbm") if name not in getattr(read, "columns", ())]:
            raise InputError(f"the connector's table of settings has no column {missing[0]}")
        self._study, names, own = study, list(map(str, read["cell"])), study.config.own_settings
        places = places_in(names, own.names) if own else np.arange(len(names))
        tuned = np.append(study.scope.movable, False)[places] if own else study.config.movable(names)
        self.missing = (
            [own.names[at] for at in np.setdiff1d(np.flatnonzero(study.scope.movable), places)] if own else []
        )
        self.names, self._places = np.array(names, object)[tuned], places[tuned]
        self._alpha, self._p0_dbm = (read[name].to_numpy(float)[tuned] for name in ("alpha", "p0_dbm"))
        self.frozen: Mask = (read["frozen"].eq(True).to_numpy() if "frozen" in read else ~tuned)[tuned]

    def values(self, cells: Mask) -> dict[str, list[float | None]]:
        rows = zip(self.names[cells], self._alpha[cells].tolist(), self._p0_dbm[cells].tolist(), strict=True)
        return {name: [x if math.isfinite(x) else None for x in pair] for name, *pair in rows}

    def among(self, names: Collection[str]) -> Mask:
        return np.array([name in names for name in self.names], bool)

    def has(self, setting: Setting) -> Mask:
        """Which cells have the setting's values."""
        return np.logical_and(*self._matches(setting))

    def between(self, first: Setting, second: Setting) -> Mask:
        """Which have each parameter from one of the two, as after a write that was cut short."""
        return np.asarray(np.logical_or(self._matches(first), self._matches(second)).all(axis=0))

    def changes(self, setting: Setting, cells: Mask) -> pd.DataFrame:
        """The rows that give these cells the setting. A cell without an alpha gets none."""
        table = self._table(setting)
        alpha = np.where(np.isnan(self._alpha), np.nan, table.alpha)
        return CellSettings(self.names[cells].tolist(), alpha[cells], table.p0_dbm[cells]).frame()

    def _matches(self, setting: Setting) -> tuple[Mask, Mask]:
        table = self._table(setting)
        return ~(np.abs(self._alpha - table.alpha) > _SAME), np.abs(self._p0_dbm - table.p0_dbm) <= _SAME

    def _table(self, setting: Setting) -> CellSettings:
        if not self._study.config.own_settings:
            return CellSettings.common(self.names.tolist(), setting)
        whole = self._study.settings(setting)
        return CellSettings(self.names.tolist(), whole.alpha[self._places], whole.p0_dbm[self._places])
