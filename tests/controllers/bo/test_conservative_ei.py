import numpy as np
import pytest

from controllers import Grid, Observation, Situation, Task, make_controller, priors

GRID = Grid({"a": np.linspace(0, 1, 6), "b": np.linspace(0, 1, 81)})
TINY = Grid({"a": range(3), "b": range(3)})


def shelf(points, shift=0.0):
    """Nothing below a narrow ridge of height 1, and a plateau of 0.1 above it."""
    a, b = points[:, 0], points[:, 1] - shift
    return 0.9 * np.exp(-(((b - 0.6) / 0.05) ** 2) - (a - 0.6) ** 2) + 0.1 / (1 + np.exp((0.6 - b) / 0.02))


def drive(controller, truth, periods, noise=0.02, noise_sd=None):
    """The true values deployed, up to the period in which the controller says stop."""
    rng, values = np.random.default_rng(controller.task.seed), []
    for now in map(Situation, range(1, periods + 1)):
        if controller.finished(now):
            break
        setting = controller.ask(now)
        values.append(truth(controller.task.space.point(setting)[None])[0])
        controller.tell(Observation(setting, values[-1] * rng.lognormal(0, noise), now, noise_sd))
    return np.array(values)


@pytest.mark.parametrize(("name", "options"), [("bo", {}), ("dynamic-bo", {"cycle": 1, "careful": True})])
def test_a_plateau_does_not_hide_a_narrow_ridge(name, options):
    for seed in range(4):
        task = Task(GRID, seed, start={"a": 0.2, "b": 0.8 + 0.05 * seed}, positive=True)
        assert drive(make_controller(name, task, **options), shelf, 25).max() > 0.9


def test_a_prior_that_fits_is_followed_without_a_deep_dip():
    def truth(points):  # The prior knows nothing of the fall at a = 0.
        return shelf(points) * np.where(points[:, 0] == 0, 0.4, 1)

    task = Task(GRID, prior=lambda points, period: shelf(points * [0.2, 1] + [0.44, 0], 0.01), positive=True)
    careful, printed = (drive(make_controller("bo", task, careful=each), truth, 20) for each in (True, False))
    assert printed.min() < 0.5 < 0.75 < careful.min()
    assert careful[-5:].mean() > max(careful[0], 0.95 * truth(GRID.points).max())


def test_a_mirrored_prior_is_set_aside():
    task = Task(GRID, prior=priors.mirrored(lambda points, period: shelf(points), GRID), positive=True)
    assert drive(make_controller("bo", task), shelf, 35)[-5:].mean() > 0.9


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("noise_sd", [None, 0.0])
@pytest.mark.parametrize("prior", [None, lambda points, period: 10 - 0.1 * points.sum(axis=1)])
def test_it_stops_at_the_best_of_a_tiny_grid_read_without_noise(positive, noise_sd, prior):
    controller = make_controller("bo", Task(TINY, prior=prior, positive=positive))
    values = drive(controller, lambda points: 10 - np.square(points - [1, 2]).sum(axis=1), 30, 0, noise_sd)
    assert len(values) <= TINY.size + 4
    assert controller.ask(Situation(99)) == {"a": 1, "b": 2}


@pytest.mark.parametrize(("noise", "options"), [(0.001, {}), (0, {"careful": False})])
def test_it_goes_on_under_noise_or_as_printed(noise, options):
    controller = make_controller("bo", Task(TINY, positive=True), **options)
    assert len(drive(controller, lambda points: 1 + points.sum(axis=1), 20, noise)) == 20


def test_exact_readings_do_not_stop_it_short_of_the_peak():
    values = drive(make_controller("bo", Task(GRID, positive=True)), shelf, 60, 0, 0.0)
    assert values.max() == shelf(GRID.points).max()
