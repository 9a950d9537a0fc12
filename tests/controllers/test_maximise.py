import numpy as np
import pytest

from controllers import Box, Grid, Observation, Situation, Task, make_controller
from controllers.maximise import candidates

# Hartmann's six-dimensional function, as tabulated by Dixon and Szegő (1978).
HEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
SHARPNESS = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
PLANE = Box({"x": (-5, 10), "y": (0, 15)})
CELLS = Grid({f"{name}{cell}": range(size) for cell in range(21) for name, size in (("a", 8), ("p", 114))})


def hartmann(point):
    return HEIGHTS @ np.exp(-(SHARPNESS * (point - CENTRES) ** 2).sum(axis=1))


def branin(point):
    x, y = point
    return -((y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)


def optimised(task, function, periods, **options):
    controller = make_controller("bo", task, **options)
    for period in range(1, periods + 1):
        setting = controller.ask(Situation(period))
        controller.tell(Observation(setting, function(task.space.point(setting)), Situation(period)))
    return function(task.space.point(controller.recommend(Situation(periods + 1))))


@pytest.mark.slow
def test_branin_is_solved_by_the_upper_confidence_bound():
    assert optimised(Task(PLANE), branin, 40, acquisition="ucb") == pytest.approx(-0.397887, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_branin_is_solved_as_closely_as_the_manual_says(seed):
    assert optimised(Task(PLANE, seed), branin, 40) == pytest.approx(-0.397887, abs=0.0002)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_hartmann_6_is_solved_as_closely_as_the_manual_says(seed):
    found = optimised(Task(Box(dict.fromkeys("abcdef", (0, 1))), seed), hartmann, 70)
    assert found == pytest.approx(3.32237, abs=0.0001)


@pytest.mark.slow
def test_the_knowledge_gradient_works_in_a_box():
    found = optimised(Task(Box({"x": (0, 1)})), lambda point: -((point[0] - 0.3) ** 2), 10, acquisition="kg")
    assert found > -(0.05**2)


@pytest.mark.parametrize("space", [CELLS, Box({f"x{i}": (-i, 3.0) for i in range(20)})])
def test_the_search_reaches_the_top_of_a_bowl(space):
    rng = np.random.default_rng(0)
    top = space.sample(rng, 1)[0]
    top[0] = space.high[0]

    def score(points):
        return -(((points - top) / (space.high - space.low)) ** 2).sum(axis=1)

    points = candidates(space, score, space.sample(rng, 2), rng)
    np.testing.assert_allclose(points[score(points).argmax()], top, atol=1e-3)


def test_bo_improves_on_a_prior_over_a_grid_too_large_to_list():
    def bowl(points, centre=0.6):
        return np.exp(-((points / CELLS.high - centre) ** 2).sum(axis=-1))

    task = Task(CELLS, start=CELLS.setting(CELLS.low), prior=lambda points, period: bowl(points, 0.55), positive=True)
    assert optimised(task, bowl, 6) > 0.8 > 0.2 > bowl(CELLS.sample(np.random.default_rng(0), 1000)).max()


def test_bo_keeps_out_of_holes():
    grid = Grid.of_points("xy", [(x, y) for x in range(12) for y in range(12) if x + y < 12])
    assert optimised(Task(grid), lambda point: point[0] * point[1], 15) == 30
