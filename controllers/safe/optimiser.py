"""The controller `safe-bo`. Its `policy` decides, from the `posterior` and the rules of `empirical_safety`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from controllers.interface import Controller, Needs, Observation, Prediction, Reason, Situation, Task
from controllers.maximise import listed
from controllers.safe import reasons
from controllers.safe.policy import Decision, Policy, PolicyOptions
from controllers.safe.posterior import MAX_ROWS, PosteriorSamples, Surrogates, grid_inputs
from controllers.space import Grid, Setting


class SafeOptimiser(Controller):
    """Climbs from the start in steps that are unlikely to fall below a floor, guided by the task's library.

    Args:
        floor: The share of the start's performance to stay above.
        confidence: How sure the model must be that a setting stays above the floor.
        acquisition: The expected gain now plus what the reading is worth later, or Thompson sampling.
    """

    needs = Needs(prior=False, start=True, listed_space=True, gaps=True)

    def __init__(
        self,
        task: Task,
        *,
        floor: float = 0.9,
        confidence: float = 0.85,
        acquisition: Literal["lookahead", "thompson"] = "lookahead",
    ) -> None:
        super().__init__(task)
        if not 0 <= floor < 1:
            raise ValueError(f"floor must be from 0 to below 1; got {floor}")
        if not 0.5 <= confidence <= 0.999:
            raise ValueError(f"confidence must be from 0.5 to 0.999; got {confidence}")
        if acquisition not in ("lookahead", "thompson"):
            raise ValueError(f"acquisition must be 'lookahead' or 'thompson'; got {acquisition!r}")
        if not isinstance(task.space, Grid) or listed(task.space) is None:
            raise ValueError("it needs a grid that is small enough to list")
        if task.start is None:
            raise ValueError("it needs a start: the setting in use today")
        self.floor, self.confidence, self.acquisition = floor, confidence, acquisition
        self._grid, self._start = task.space, task.space.index(task.start)
        self._inputs = grid_inputs(task, task.space)
        self._rows: list[int] = []
        self._model: Surrogates | None = None
        self._decided: tuple[Situation, Decision] | None = None

    def tell(self, observation: Observation) -> None:
        super().tell(observation)
        if len(self.observations) > len(self._rows):
            self._rows.append(self._grid.index(observation.setting))
            self._model = self._decided = None

    def ask(self, situation: Situation) -> Setting:
        return self._grid.setting(self._grid.points[self._decision(situation).row])

    def recommend(self, situation: Situation) -> Setting:
        return self._grid.setting(self._grid.points[self._decision(situation).recommended])

    def explain(self, situation: Situation) -> Reason:
        return self._decision(situation).reason

    def finished(self, situation: Situation) -> bool:
        return self._decision(situation).finished

    def predict(self, setting: Setting, situation: Situation) -> Prediction | None:
        rows = np.array([self._start, self._grid.index(setting)])
        return (
            PosteriorSamples(self._fitted(), rows, situation).prediction(1, self.floor) if self.observations else None
        )

    def predict_all(self, settings: Sequence[Setting], situation: Situation) -> list[Prediction | None]:
        if not self.observations:
            return [None] * len(settings)
        rows, size = [self._grid.index(setting) for setting in settings], MAX_ROWS - 1
        parts = (np.array([self._start, *rows[at : at + size]]) for at in range(0, len(rows), size))
        batches = (PosteriorSamples(self._fitted(), part, situation, apart=True) for part in parts)
        return [each.prediction(column, self.floor) for each in batches for column in range(1, len(each.rows))]

    def _fitted(self) -> Surrogates:
        self._model = self._model or Surrogates(self.task, self._inputs, self.observations, np.array(self._rows))
        return self._model

    def _decision(self, situation: Situation) -> Decision:
        if not self.observations:
            return Decision(self._start, self._start, reasons.START)
        if self._decided is None or self._decided[0] != situation:
            options = PolicyOptions(self.floor, self.confidence, self.acquisition == "thompson")
            policy = Policy(self._fitted(), self._inputs, self._start, options, situation, self.observations[-1])
            self._decided = situation, policy.decide(self.rng(situation))
        return self._decided[1]
