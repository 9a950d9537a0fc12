"""Logarithms, exponentials and means on lanes, good to float32 precision; libm's scalar ones cost too much."""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner
from netsim.uplink.simd.lanes import WIDTH, Lanes, exponent, floor, greater, if_less, ldexp, lesser, load, spread, store

_LN2 = math.log(2)
_SQRT2 = math.sqrt(2)


@inner
def lane_rows(rows: int) -> NDArray[np.float32]:
    """Zeros of shape (rows, WIDTH), with each row on one cache line."""
    spare = np.zeros((rows + 1) * WIDTH, np.float32)
    skip = np.intp(-spare.ctypes.data % 64) // 4
    return spare[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@inner
def _log2_near_one(excess: Lanes) -> Lanes:
    """log2(1 + excess) for 1 + excess within a factor sqrt(2) of 1, by the series of 2 atanh."""
    s = excess / (2 + excess)
    square = s * s + 1e-30  # denormal numbers are slow on many processors
    return s * (2 / _LN2) * (1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7))))


@inner
def log2(x: Lanes) -> Lanes:
    whole = exponent(x * _SQRT2)
    return whole + _log2_near_one(ldexp(x, 0 - whole) - 1)


@inner
def log2_1p(x: Lanes) -> Lanes:
    """log2(1 + x) for x >= 0, exact also where 1 + x rounds to 1: at P0 = -202 dBm an SINR is 1e-20."""
    whole = exponent((1 + x) * _SQRT2)
    return whole + _log2_near_one(if_less(whole, 1, x, ldexp(1 + x, 0 - whole) - 1))


@inner
def exp2_minus(x: Lanes, shift: float) -> Lanes:
    """2^x - shift for x <= 0; with a shift of 1 it keeps its precision near x = 0."""
    x = greater(x, -100)
    whole = floor(x + 0.5)
    y = (x - whole) * _LN2
    excess = y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    scale = ldexp(1, whole)
    return scale * excess + (scale - shift)


@inner
def log2_power_mean(values: NDArray, order: float) -> NDArray:
    """Each lane's power mean down the rows, as its log2. `values` is used up.

    Powers are taken relative to the dominant value so that no order overflows, and as distances from 1 where the order
    is so near 0 that they would round to it.
    """
    means = np.empty((2, WIDTH), np.float32)
    if order == 0:
        store(means, 0, _log2_product(values) / len(values))
        return means[0]
    pivot = log2(load(values, 0))
    for row in range(len(values)):
        level = log2(load(values, row))
        store(values, row, level)
        pivot = lesser(pivot, level) if order < 0 else greater(pivot, level)
    total, shift = spread(0), 1.0 if abs(order) < 0.02 else 0.0
    for row in range(len(values)):
        total += exp2_minus((load(values, row) - pivot) * order, shift)
    store(means, 0, total / len(values))
    store(means, 1, pivot)
    for lane in range(WIDTH):
        means[0, lane] = means[1, lane] + np.log1p(means[0, lane] + (shift - 1)) / (order * _LN2)
    return means[0]


@inner
def _log2_product(values: NDArray) -> Lanes:
    """Exponents add up and mantissas multiply, so that one logarithm serves 100 rows."""
    total = spread(0)
    for first in range(0, len(values), 100):
        product = spread(1)
        for row in range(first, min(first + 100, len(values))):
            whole = exponent(load(values, row))
            total, product = total + whole, product * ldexp(load(values, row), 0 - whole)
        total += log2(product)
    return total
