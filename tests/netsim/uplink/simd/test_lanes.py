import numba
import numpy as np

from netsim.uplink.simd.lanes import count_up_to, load, mirrored, multiply_add, store


def test_multiply_add_rounds_the_product_at_most_once():
    @numba.njit
    def compute(rows):
        store(rows, 0, multiply_add(load(rows, 0), load(rows, 1), load(rows, 2)))

    rows = np.random.default_rng(0).normal(size=(3, 16)).astype(np.float32)
    a, b, c = rows.copy()
    compute(rows)
    assert rows[0].tolist() in ((a.astype(float) * b + c).astype(np.float32).tolist(), (a * b + c).tolist())


def test_mirroring_and_counting_equal_numpys():
    @numba.njit
    def compute(rows, limit):
        store(rows, 1, mirrored(load(rows, 0)))
        return count_up_to(load(rows, 0), limit)

    rows = np.random.default_rng(0).normal(size=(2, 16)).astype(np.float32)
    rows[0, 3] = np.nan
    for limit in (*rows[0], np.float32("inf"), np.float32("-inf")):
        assert compute(rows, limit) == (rows[0] <= limit).sum()
    np.testing.assert_array_equal(rows[1], rows[0, ::-1])
