import numpy as np
import pytest

from controllers import Grid, Observation, Situation, Task, make_controller
from controllers.bo.dynamics import Dynamics
from controllers.bo.surrogate import Surrogate

LINE = Grid({"a": range(41)})
TASK = Task(LINE, start={"a": 20}, positive=True)


def bump(a, peak):
    return np.exp(-(((a - peak) / 12) ** 2))


def alternating(a, period):
    return bump(a, 10) if period % 2 else 4 * bump(a, 30)


def drive(controller, periods, truth=alternating):
    rng, asked = np.random.default_rng(0), []
    for period in range(1, periods + 1):
        asked.append(controller.ask(Situation(period))["a"])
        value = truth(asked[-1], period) * rng.lognormal(0, 0.01)
        controller.tell(Observation({"a": asked[-1]}, value, Situation(period)))
    return asked


def test_a_cycle_of_one_is_static_bo_under_ucb():
    static = drive(make_controller("bo", TASK, acquisition="ucb"), 25)
    assert drive(make_controller("dynamic-bo", TASK, cycle=1), 25) == static
    assert drive(make_controller("dynamic-bo", TASK), 25) != static


@pytest.mark.parametrize("separate", [False, True])
def test_each_phase_gets_its_own_recommendation_and_prediction(separate):
    controller = make_controller("dynamic-bo", TASK, separate=separate)
    drive(controller, 30)
    for period, peak in ((101, 10), (102, 30)):
        assert controller.recommend(Situation(period))["a"] == pytest.approx(peak, abs=1)
        predicted = controller.predict({"a": peak}, Situation(period))
        assert predicted.mean == pytest.approx(alternating(peak, period), rel=0.03)


def test_separate_is_one_bo_for_each_phase():
    controller = make_controller("dynamic-bo", TASK, separate=True)
    asked, alone = drive(controller, 16), make_controller("bo", TASK, acquisition="ucb")
    for seen, a in zip(controller.observations[1::2], asked[1::2], strict=True):
        assert alone.ask(seen.situation) == {"a": a}
        alone.tell(seen)


def test_the_likeness_of_the_phases_is_learnt():
    def likeness(truth):
        seen = [Observation({"a": a}, truth(a, a // 2), Situation(a // 2)) for a in range(0, 41, 2)]
        kernel = Surrogate(TASK, 2.5, dynamics=Dynamics(2)).predictive(seen, Situation()).posterior.kernel.right
        same, other = kernel(np.zeros((1, 2)), np.array([[0.0, 0], [0, 1]]))[0]
        return other / same

    assert likeness(alternating) < 0.6
    assert likeness(lambda a, period: (1 + period % 2) * bump(a, 10)) > 0.9


def test_the_prior_may_depend_on_time():
    controller = make_controller("dynamic-bo", Task(LINE, prior=lambda at, t: alternating(at[:, 0], t)), beta=0)
    assert drive(controller, 4) == [10, 30, 10, 30]


def test_a_kernel_that_forgets_follows_a_drift():
    def truth(a, period):
        return bump(a, 5 + period / 3)

    def score(**options):
        asked = drive(make_controller("dynamic-bo", TASK, cycle=1, **options), 60, truth)
        return truth(np.array(asked), np.arange(1, 61))[30:].mean()

    assert score(drift=50) > 0.9 > score()


@pytest.mark.parametrize(
    "options", [{"cycle": 0}, {"drift": 0}, {"drift": 9, "memory": "subset"}, {"cycle": 9999, "separate": True}]
)
def test_a_faulty_option_is_named(options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        make_controller("dynamic-bo", TASK, **options)
