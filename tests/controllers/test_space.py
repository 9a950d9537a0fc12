import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers import Box, Grid

HOLED = Grid.of_points(["a", "b"], [[2, 5], [1, 7], [1, 5], [2, 5]])


def test_listed_points_are_sorted_and_count_once():
    assert HOLED.points.tolist() == [[1, 5], [1, 7], [2, 5]]
    assert [axis.tolist() for axis in HOLED.axes] == [[1, 2], [5, 7]]
    assert (HOLED.size, HOLED.index({"b": 5, "a": 2 + 1e-12})) == (3, 2)


def test_a_hole_is_no_setting():
    with pytest.raises(ValueError, match="a = 2, b = 7 is not among"):
        HOLED.point({"a": 2, "b": 7})
    points = np.array([[2.0, 7], [1, 7], [3, 7]])
    assert HOLED.holds(points).tolist() == [False, True, False]
    assert Grid({"a": [1, 2], "b": [5, 7]}).holds(points).tolist() == [True, True, False]


@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 3), min_size=1, max_size=30))
def test_rows_and_samples_are_the_listed_points(points):
    grid = Grid.of_points("xyz", points)
    assert np.array_equal(grid.points[grid.indices(np.array(points, float))], points)
    assert set(map(tuple, grid.sample(np.random.default_rng(0), 1000).tolist())) == set(points)


def test_a_box_holds_its_bounds_and_nothing_beyond():
    box = Box({"x": (-5, 10), "y": (0, 1)})
    points = box.sample(np.random.default_rng(0), 2000)
    np.testing.assert_allclose([points.min(axis=0), points.max(axis=0)], [[-5, 0], [10, 1]], atol=0.05)
    assert box.point({"y": 1 + 1e-12, "x": 0.3}).tolist() == [0.3, 1]
    for bad in (1.01, np.nan):
        with pytest.raises(ValueError, match="outside the box"):
            box.point({"x": 0, "y": bad})


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Box({}), "1 to 20"),
        (lambda: Box({f"x{i}": (0, 1) for i in range(21)}), "1 to 20"),
        (lambda: Box({"x": (1, 1)}), "low < high"),
        (lambda: Box({"x": (0, np.inf)}), "finite"),
        (lambda: Box({"x": 3}), "bounds"),
        (lambda: Grid.of_points("ab", [[1, 2, 3]]), "shape"),
        (lambda: Grid.of_points("aa", [[1, 2]]), "name of its own"),
        (lambda: Grid.of_points("ab", [[1, np.nan]]), "finite"),
        (lambda: Grid({f"x{i}": range(100) for i in range(200)}).points, "1e400 settings"),
    ],
)
def test_a_faulty_space_is_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
