"""Covariance functions. They are immutable and compose: `2.0 * Matern((0.3, 0.1)) + Constant(1.0)`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammaln, kve

from controllers.gp.linalg import Array

Gram = Callable[[Array], tuple[Array, Array]]
"""Maps theta to (gram, slopes) at fixed points."""

MAX_FINITE_NU = 50.0
"""Beyond it the Bessel function overflows at distances that matter; the kernel is then within 0.005 of the RBF."""


class Kernel(ABC):
    """A covariance function with positive hyperparameters."""

    @abstractmethod
    def __call__(self, a: Array, b: Array) -> Array:
        """The covariance between each row of `a` and each row of `b`, shape (len(a), len(b))."""

    @abstractmethod
    def diagonal(self, a: Array) -> Array:
        """The variance at each row of `a`."""

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The logarithms of the hyperparameters that fitting may change."""

    @abstractmethod
    def with_theta(self, theta: Array) -> Kernel:
        """The same kernel with other hyperparameters."""

    @abstractmethod
    def gram(self, x: Array) -> Gram:
        """The kernel on `x` as a function of theta, so that a fit computes only once what theta does not change."""

    def __add__(self, other: Kernel) -> Kernel:
        return Sum(self, other)

    def __mul__(self, other: Kernel | float) -> Kernel:
        return Product(self, other if isinstance(other, Kernel) else Constant(other))

    def __rmul__(self, variance: float) -> Kernel:
        return Product(Constant(variance), self)


@dataclass(frozen=True)
class Constant(Kernel):
    """k = variance: an unknown level in a sum, an amplitude in a product."""

    variance: float

    def __post_init__(self) -> None:
        if not 0 < self.variance < math.inf:
            raise ValueError(f"a kernel's variance must be positive and finite; got {self.variance}")

    def __call__(self, a: Array, b: Array) -> Array:
        return np.broadcast_to(float(self.variance), (len(a), len(b)))

    def diagonal(self, a: Array) -> Array:
        return np.full(len(a), self.variance, float)

    @property
    def theta(self) -> Array:
        return np.log([self.variance])

    def with_theta(self, theta: Array) -> Kernel:
        return Constant(math.exp(theta[0]))

    def gram(self, x: Array) -> Gram:
        def at(theta: Array) -> tuple[Array, Array]:
            gram = np.full((len(x), len(x)), math.exp(theta[0]))
            return gram, gram[None]

        return at


@dataclass(frozen=True)
class Radial(Kernel):
    """A correlation that depends on r² = Σ (aᵢ - bᵢ)² / ℓᵢ² alone. A subclass writes `profile` and `decay`."""

    length_scales: tuple[float, ...]
    columns: tuple[int, ...] | None = field(default=None, kw_only=True)
    """The coordinates that the kernel reads, one for each length scale; all of them by default."""

    def __post_init__(self) -> None:
        if not all(0 < length < math.inf for length in self.length_scales):
            raise ValueError(f"length scales must be positive and finite; got {self.length_scales}")

    @abstractmethod
    def profile(self, r2: Array) -> Array:
        """k(r²), which is 1 at 0."""

    @abstractmethod
    def decay(self, r2: Array) -> Array:
        """-2 dk/d(r²). At 0, where it may diverge and is only ever multiplied by 0, any finite value."""

    def __call__(self, a: Array, b: Array) -> Array:
        r2 = np.zeros((len(a), len(b)))
        # Differences, unlike |a|² + |b|² - 2ab, give exactly 0 for a repeated point, which rough kernels need.
        for left, right, length in zip(self._read(a), self._read(b), self.length_scales, strict=True):
            gap = self._gaps(left, right, length)
            r2 += np.square(gap, out=gap)
        return self.profile(r2)

    def diagonal(self, a: Array) -> Array:
        return np.ones(len(a))

    @property
    def theta(self) -> Array:
        return np.log(self.length_scales)

    def with_theta(self, theta: Array) -> Kernel:
        return replace(self, length_scales=tuple(np.exp(theta).tolist()))

    def gram(self, x: Array) -> Gram:
        squares = np.array([self._gaps(column, column, 1.0) for column in self._read(x)]) ** 2

        def at(theta: Array) -> tuple[Array, Array]:
            shares = squares * np.exp(-2 * theta)[:, None, None]
            r2 = shares.sum(axis=0)
            return self.profile(r2), shares * self.decay(r2)

        return at

    def _gaps(self, left: Array, right: Array, length: float) -> Array:
        """The distances along one coordinate, in length scales and with either sign."""
        return np.subtract.outer(left / length, right / length)

    def _read(self, points: Array) -> Array:
        coordinates = points.T if self.columns is None else points.T[list(self.columns)]
        if len(coordinates) != len(self.length_scales):
            raise ValueError(f"{len(coordinates)} coordinates need as many length scales; got {self.length_scales}")
        return np.ascontiguousarray(coordinates)


@dataclass(frozen=True)
class RBF(Radial):
    """k = exp(-r² / 2), GPML (4.9)."""

    def profile(self, r2: Array) -> Array:
        return np.exp(-0.5 * r2)

    def decay(self, r2: Array) -> Array:
        return self.profile(r2)


@dataclass(frozen=True)
class Periodic(RBF):
    """k = exp(-2 sin²(π (t - t′) / cycle) / ℓ²), GPML (4.31): the RBF of the chord between two points of a circle."""

    cycle: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.cycle < math.inf:
            raise ValueError(f"a kernel's cycle must be positive and finite; got {self.cycle}")

    def _gaps(self, left: Array, right: Array, length: float) -> Array:
        # The sine of a difference, expanded: n + m sines in place of n × m.
        a, b = math.pi / self.cycle * left, math.pi / self.cycle * right
        return 2 / length * (np.outer(np.sin(a), np.cos(b)) - np.outer(np.cos(a), np.sin(b)))


@dataclass(frozen=True)
class Matern(Radial):
    """k = 2^(1-ν) / Γ(ν) s^ν K_ν(s) with s = √(2ν) r, GPML (4.14); closed forms for ν = 1/2, 3/2, 5/2 and ∞."""

    nu: float = 2.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (0 < self.nu <= MAX_FINITE_NU or self.nu == math.inf):
            raise ValueError(f"nu must be above 0 and at most {MAX_FINITE_NU:g}, or inf for the RBF; got {self.nu}")

    def profile(self, r2: Array) -> Array:
        if self.nu == math.inf:
            return np.exp(-0.5 * r2)
        s = np.sqrt(2 * self.nu * r2)
        if self.nu == 0.5:
            return np.exp(-s)
        if self.nu == 1.5:
            return (1 + s) * np.exp(-s)
        if self.nu == 2.5:
            return (1 + s + 5 / 3 * r2) * np.exp(-s)
        return self._bessel(self.nu, s, at_zero=1.0)

    def decay(self, r2: Array) -> Array:
        if self.nu == math.inf:
            return self.profile(r2)
        s = np.sqrt(2 * self.nu * r2)
        if self.nu == 0.5:
            return np.exp(-s) / np.where(s > 0, s, 1.0)
        if self.nu == 1.5:
            return 3 * np.exp(-s)
        if self.nu == 2.5:
            return 5 / 3 * (1 + s) * np.exp(-s)
        # d/ds s^ν K_ν(s) = -s^ν K_(ν-1)(s)
        return 2 * self.nu * self._bessel(self.nu - 1, s, at_zero=0.0)

    def _bessel(self, order: float, s: Array, at_zero: float) -> Array:
        """2^(1-ν) / Γ(ν) s^order K_order(s), through logarithms because the factors overflow one by one."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithm = (1 - self.nu) * math.log(2) - gammaln(self.nu) + order * np.log(s) + np.log(kve(order, s)) - s
        return np.where(np.isfinite(logarithm), np.exp(logarithm), np.where(s < 1, at_zero, 0.0))


@dataclass(frozen=True)
class _Pair(Kernel):
    """Two kernels joined entry by entry; theta is the left one's, then the right one's."""

    left: Kernel
    right: Kernel

    @abstractmethod
    def _join(self, left: Array, right: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, left: Array, left_slopes: Array, right: Array, right_slopes: Array) -> tuple[Array, Array]: ...

    def __call__(self, a: Array, b: Array) -> Array:
        return self._join(self.left(a, b), self.right(a, b))

    def diagonal(self, a: Array) -> Array:
        return self._join(self.left.diagonal(a), self.right.diagonal(a))

    @property
    def theta(self) -> Array:
        return np.concatenate([self.left.theta, self.right.theta])

    def with_theta(self, theta: Array) -> Kernel:
        split = len(self.left.theta)
        return type(self)(self.left.with_theta(theta[:split]), self.right.with_theta(theta[split:]))

    def gram(self, x: Array) -> Gram:
        left_at, right_at, split = self.left.gram(x), self.right.gram(x), len(self.left.theta)

        def at(theta: Array) -> tuple[Array, Array]:
            left, right = left_at(theta[:split]), right_at(theta[split:])
            return self._join(left[0], right[0]), np.concatenate(self._slopes(*left, *right))

        return at


class Sum(_Pair):
    """The covariance of the sum of two independent processes."""

    def _join(self, left: Array, right: Array) -> Array:
        return left + right

    def _slopes(self, left: Array, left_slopes: Array, right: Array, right_slopes: Array) -> tuple[Array, Array]:
        return left_slopes, right_slopes


class Product(_Pair):
    """Points are alike only where both kernels find them so."""

    def _join(self, left: Array, right: Array) -> Array:
        return left * right

    def _slopes(self, left: Array, left_slopes: Array, right: Array, right_slopes: Array) -> tuple[Array, Array]:
        return left_slopes * right, right_slopes * left
