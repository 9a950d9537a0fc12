import numba
import numpy as np

from netsim.uplink.simd.lanes import load, multiply_add, store


def test_multiply_add_rounds_the_product_at_most_once():
    @numba.njit
    def compute(rows):
        store(rows, 0, multiply_add(load(rows, 0), load(rows, 1), load(rows, 2)))

    rows = np.random.default_rng(0).normal(size=(3, 16)).astype(np.float32)
    a, b, c = rows.copy()
    compute(rows)
    assert rows[0].tolist() in ((a.astype(float) * b + c).astype(np.float32).tolist(), (a * b + c).tolist())
