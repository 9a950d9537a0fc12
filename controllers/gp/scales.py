"""Maps an objective to the unit-free scale on which it is modelled, so that bit/s and Mbit/s give one answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.gp.linalg import Array

FLOOR_SHARE = 0.01
"""Below this share of the best reading all values are much the same: useless."""

_ROUNDING = 1e-12


@dataclass(frozen=True)
class LogScale:
    """log(value + floor), on which 0.01 is a gain of 1%.

    The floor gives a reading of 0 a place. It also keeps a dead setting, which may lie twenty orders of magnitude down,
    from setting the amplitude of a model that has to tell good settings apart.
    """

    floor: float

    @classmethod
    def of(cls, values: Array, prior: Array) -> LogScale:
        """The scale for these readings; the prior's values serve while no reading is positive."""
        top = next((top for top in (values.max(), prior.max()) if top > 0), 1.0)
        return cls(FLOOR_SHARE * float(top))

    def __call__(self, values: Array) -> Array:
        return np.log1p(np.maximum(values, 0.0) / self.floor)

    def slope(self, values: Array) -> Array:
        """The scale's derivative, which carries a standard deviation over."""
        return 1 / (np.maximum(values, 0.0) + self.floor)

    def inverse(self, scaled: Array) -> Array:
        """Back to the objective's units."""
        return self.floor * np.expm1(np.maximum(scaled, 0.0))

    def moments(self, mean: float, sd: float) -> tuple[float, float]:
        """The mean and standard deviation, in the objective's units, of what is normal on this scale."""
        shifted = self.floor * np.exp(mean + sd**2 / 2)
        return max(float(shifted - self.floor), 0.0), float(shifted * np.sqrt(np.expm1(sd**2)))


@dataclass(frozen=True)
class LinearScale:
    """value / unit, where the unit is the spread of what the prior leaves unexplained."""

    unit: float

    @classmethod
    def of(cls, residuals: Array, values: Array, prior: Array) -> LinearScale:
        """The scale for these readings; the prior's spread, or else their size, serves while they do not vary."""
        size = float(max(np.abs(values).max(), np.abs(prior).max())) or 1.0
        spreads = (float(np.std(array / size)) for array in (residuals, prior))
        return cls(size * next((spread for spread in spreads if spread > _ROUNDING), 1.0))

    def __call__(self, values: Array) -> Array:
        return values / self.unit

    def slope(self, values: Array) -> Array:
        """The scale's derivative, which carries a standard deviation over."""
        return np.full(len(values), 1 / self.unit)

    def inverse(self, scaled: Array) -> Array:
        """Back to the objective's units."""
        return scaled * self.unit

    def moments(self, mean: float, sd: float) -> tuple[float, float]:
        """The mean and standard deviation, in the objective's units, of what is normal on this scale."""
        return mean * self.unit, sd * self.unit
