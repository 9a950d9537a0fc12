import math
from functools import partial

import numpy as np
import pytest

from controllers import Controller, Prediction, make_controller
from controllers.contract import CHECKS, BreachError, main
from controllers.registry import BUNDLED


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_controllers_keep_the_contract(name, check):
    CHECKS[check](partial(make_controller, name))


class Sound(Controller):
    """Keeps the contract. Each subclass below adds one mistake."""

    def ask(self, situation):
        return self.task.space.setting(self.task.space.sample(self.rng(situation), 1)[0])

    def values(self):
        return [seen.value for seen in self.observations]


class OffTheGrid(Sound):
    def ask(self, situation):
        return {name: value + 0.01 for name, value in super().ask(situation).items()}


class NeverRepeats(Sound):
    def ask(self, situation):
        return self.task.space.setting(self.task.space.points[len(self.observations)])


class Standardises(Sound):
    def recommend(self, situation):
        return self.observations[int(1 / (max(self.values()) - min(self.values()))) % 2].setting


class KeepsNan(Sound):
    def tell(self, observation):
        self.observations.append(observation)


class BestReading(Sound):
    def recommend(self, situation):
        return self.observations[np.argmax(self.values())].setting


class AbsoluteTarget(Sound):
    def ask(self, situation):
        return self.task.start if max(self.values(), default=0) > 100 else super().ask(situation)


class StandardisedPrior(Sound):
    def ask(self, situation):
        points = self.task.space.points
        return self.task.space.setting(
            points[(self.task.prior(points, 1) + self.rng(situation).normal(size=len(points))).argmax()]
        )


class OwnGenerator(Sound):
    def __init__(self, task):
        super().__init__(task)
        self.generator = np.random.default_rng(task.seed)

    def rng(self, situation):
        return self.generator


class CountsOnEveryReading(Sound):
    def ask(self, situation):
        return self.observations[situation.period - 2].setting if situation.period > 1 else self.task.start


class CountsOnBeingAsked(Sound):
    def tell(self, observation):
        {str(self.ask(observation.situation)): None}.pop(str(observation.setting))


class CountsOnSignals(Sound):
    def tell(self, observation):
        self.sinr_db = observation.signals["sinr_db"]
        super().tell(observation)


class IgnoresHoles(Sound):
    def ask(self, situation):
        return self.task.space.setting(self.task.space.low)


class Restless(Sound):
    def finished(self, situation):
        return True


class Overconfident(Sound):
    def predict(self, setting, situation):
        return Prediction(1.0, math.nan, 0.0, 2.0, 0.5)


MISTAKES = {
    "stays_in_the_space": (OffTheGrid, BreachError),
    "outlasts_a_tiny_grid": (NeverRepeats, IndexError),
    "bears_a_constant_objective": (Standardises, ZeroDivisionError),
    "drops_readings_that_are_not_finite": (KeepsNan, BreachError),
    "distrusts_a_lucky_reading": (BestReading, BreachError),
    "ignores_the_unit": (AbsoluteTarget, BreachError),
    "reads_the_prior_in_the_objectives_unit": (StandardisedPrior, BreachError),
    "answers_the_same_twice": (OwnGenerator, BreachError),
    "resumes_from_its_history": (OwnGenerator, BreachError),
    "bears_missing_and_late_readings": (CountsOnEveryReading, IndexError),
    "takes_readings_that_it_did_not_ask_for": (CountsOnBeingAsked, KeyError),
    "bears_any_signals": (CountsOnSignals, KeyError),
    "refuses_a_reading_outside_the_space": (KeepsNan, BreachError),
    "serves_or_refuses_other_spaces": (IgnoresHoles, BreachError),
    "keeps_its_recommendation_once_finished": (Restless, BreachError),
    "predicts_soundly_or_not_at_all": (Overconfident, BreachError),
}


@pytest.mark.parametrize("check", CHECKS)
def test_each_check_catches_its_mistake(check):
    faulty, error = MISTAKES[check]
    CHECKS[check](Sound)
    with pytest.raises(error):
        CHECKS[check](faulty)


def test_the_command_names_what_fails_and_where(tmp_path, capsys):
    path = tmp_path / "mine.py"
    path.write_text(
        "from controllers import Controller\n"
        "class Mine(Controller):\n"
        "    def ask(self, situation):\n"
        "        return self.task.space.setting(self.task.space.points[len(self.observations)])\n"
    )
    assert main([f"{path}:Mine"]) == 1
    printed = capsys.readouterr().out
    assert "ok    stays_in_the_space" in printed
    assert "FAIL  outlasts_a_tiny_grid" in printed
    assert "mine.py, line 4" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["randon"], "did you mean 'random'"), (["bo", "--set", "xi=-1"], "xi must"), (["bo", "--set", "xi"], "like xi=")],
)
def test_the_command_refuses_bad_input(arguments, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert cause in capsys.readouterr().err
