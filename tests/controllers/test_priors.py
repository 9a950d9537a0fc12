import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers import Grid, priors

GRID = Grid({"x": range(10), "y": [0, 100, 200]})


@given(st.lists(st.floats(-1e3, 1e3), min_size=4, max_size=4))
def test_an_interpolated_prior_passes_through_its_samples(values):
    points = GRID.points[[0, 7, 14, 29]]
    through = priors.interpolated(points, np.array(values))(points, 1)
    assert through == pytest.approx(values, abs=1e-5 * max(map(abs, values)) + 1e-300)


def test_derived_priors_keep_a_dependence_on_time():
    def prior(points, period):
        return period * points[:, 0]

    assert list(priors.mirrored(prior, GRID)(np.array([[0, 0], [9, 0]]), 2)) == [18, 0]
    assert priors.sampled(prior, GRID.points[[3, 27]])(GRID.points[[27]], 3) == pytest.approx([27])
    assert list(priors.constant(5)(GRID.points[:2], 1)) == [5, 5]
