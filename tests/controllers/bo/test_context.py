import numpy as np
import pytest

from controllers import Grid, Observation, Situation, Task, make_controller

TASK = Task(Grid({"a": range(41)}), start={"a": 20}, positive=True)
PEAKS = {2: 14, 4: 18, 8: 22, 16: 26}


def truth(a, load):
    return np.exp(-(((a - PEAKS[load]) / 12) ** 2)) / load


def drive(controller, periods, context=lambda load: {"load": load}):
    rng, asked = np.random.default_rng(0), []
    for period, load in enumerate(rng.choice([2, 8, 16], periods).tolist(), 1):
        situation = Situation(period, context(load))
        asked.append(controller.ask(situation))
        controller.tell(Observation(asked[-1], truth(asked[-1]["a"], load) * rng.lognormal(0, 0.01), situation))
    return asked


@pytest.mark.parametrize("name", ["bo", "dynamic-bo"])
def test_recommendations_and_predictions_are_for_the_context_asked_about_even_an_unseen_one(name):
    controller = make_controller(name, TASK)
    drive(controller, 40)
    for load, peak in PEAKS.items():
        situation = Situation(41, {"load": load})
        assert controller.recommend(situation)["a"] == pytest.approx(peak, abs=2)
        assert controller.predict({"a": peak}, situation).mean == pytest.approx(1 / load, rel=0.1)


def test_a_context_that_is_not_a_number_is_none():
    blank = drive(make_controller("bo", TASK), 8, lambda load: {"load": np.nan})
    assert blank == drive(make_controller("bo", TASK), 8, lambda load: {})


def test_keys_may_come_and_go_and_a_rebuilt_controller_agrees():
    live, rebuilt = make_controller("bo", TASK), make_controller("bo", TASK)
    drive(live, 4, lambda load: {})
    drive(live, 8, lambda load: {"load": load} if load > 2 else {"celsius": -5.0})
    for seen in live.observations:
        rebuilt.tell(seen)
    for context in ({}, {"load": 8}, {"load": 16, "unheard": 1}):
        assert live.predict({"a": 9}, Situation(13, context)) == rebuilt.predict({"a": 9}, Situation(13, context))


def test_too_many_keys_are_refused():
    with pytest.raises(ValueError, match="at most 50 keys"):
        drive(make_controller("bo", TASK), 2, lambda load: {str(key): load for key in range(51)})
