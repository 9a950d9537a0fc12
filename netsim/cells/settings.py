"""The table of settings: each cell's alpha and P0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class CellSettings:
    """The open-loop parameters of TS 38.213 7.1.1, with one entry for each cell."""

    names: Sequence[str]
    alpha: Array
    p0_dbm: Array
    has_alpha: NDArray[np.bool_] | None = None
    """Where some cells have no such parameter. Their entries in `alpha` serve only models, and tables omit them."""

    @classmethod
    def common(cls, names: Sequence[str], setting: Mapping[str, float]) -> CellSettings:
        """The same setting in every cell."""
        return cls(names, np.full(len(names), float(setting["alpha"])), np.full(len(names), float(setting["p0_dbm"])))

    def __len__(self) -> int:
        return len(self.alpha)

    def same_as(self, other: CellSettings) -> bool:
        """Whether two tables of the same cells hold the same values."""
        return np.array_equal(self.alpha, other.alpha) and np.array_equal(self.p0_dbm, other.p0_dbm)

    @property
    def is_common(self) -> bool:
        return bool((self.alpha == self.alpha[0]).all() and (self.p0_dbm == self.p0_dbm[0]).all())

    def rows(self) -> list[dict[str, Any]]:
        alphas = self.alpha if self.has_alpha is None else np.where(self.has_alpha, self.alpha, np.array(None))
        columns = zip(self.names, alphas.tolist(), self.p0_dbm.tolist(), strict=True)
        return [{"cell": name, "alpha": alpha, "p0_dbm": p0_dbm} for name, alpha, p0_dbm in columns]

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        alpha = self.alpha if self.has_alpha is None else np.where(self.has_alpha, self.alpha, np.nan)
        return pd.DataFrame({"cell": list(self.names), "alpha": alpha, "p0_dbm": self.p0_dbm})
