"""What the searches without a model need of a history: each setting's first reading, and how many never came."""

from __future__ import annotations

from dataclasses import dataclass

from controllers.interface import Controller, Situation

Point = tuple[float, ...]

PATIENCE = 3
"""Periods without a reading after which a setting is given up: one that carries no traffic may never report."""


@dataclass(frozen=True)
class FirstReading:
    value: float
    missing: int
    """How many readings of earlier periods had not come when this one did."""


class SearchProgress:
    """A controller's history as of one period. Repeats leave `first` alone, so they cannot undo a search's path."""

    def __init__(self, controller: Controller, situation: Situation) -> None:
        self.missing = situation.period - 1 - len(controller.observations)
        self.first: dict[Point, FirstReading] = {}
        for count, seen in enumerate(controller.observations):
            point = tuple(controller.task.space.point(seen.setting).tolist())
            self.first.setdefault(point, FirstReading(seen.value, max(0, seen.situation.period - 1 - count)))
