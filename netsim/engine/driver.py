"""A controller as netsim uses it, whether on a simulation, a table or a live network."""

from __future__ import annotations

import time
import traceback
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controllers import Needs, Observation, Prediction, Reason, Setting, Situation, Task, make_controller
from controllers.registry import ControllerSource, name_of, needs_of
from netsim.common.errors import ControllerError, InputError


def names_of(controllers: Iterable[ControllerSource]) -> list[str]:
    """Of controllers that are given by name, as classes or as instances."""
    names: list[str] = []
    try:
        for controller in controllers:
            names.append(name_of(controller, names))
    except ValueError as error:
        raise InputError(str(error)) from None
    return names


def needs(name: str) -> Needs:
    """What the named controller wants in its task."""
    try:
        return needs_of(name)
    except ValueError as error:
        raise InputError(str(error)) from error


class Driver:
    """Deploys the start first, keeps the controller inside the space, and names it when it fails."""

    def __init__(self, name: str, task: Task, options: Mapping[str, Any]) -> None:
        self.name = name
        self.task = task
        self.busy_s: defaultdict[int, float] = defaultdict(float)
        """The controller's time, by period."""
        self._start_period: int | None = None if task.start else 0
        """The period that got the start without asking: None while that is to come, and 0 if none will."""
        try:
            self.controller = make_controller(name, task, **options)
        except ValueError as error:
            raise InputError(str(error)) from error
        except Exception as error:
            raise ControllerError(f"controller {name} failed to start: {type(error).__name__}: {error}") from error

    def next_setting(self, situation: Situation) -> Setting:
        if self._start_period is None and self.task.start:
            self._start_period = situation.period
            return dict(self.task.start)
        with self._blamed(situation):
            return self._checked(self.controller.ask(situation))

    def tell(self, observation: Observation) -> None:
        self._start_period = self._start_period or 0
        with self._blamed(observation.situation):
            self.controller.tell(observation)

    def recommend(self, situation: Situation) -> Setting:
        with self._blamed(situation):
            return self._checked(self.controller.recommend(situation))

    def explain(self, situation: Situation) -> Reason | None:
        """The reason for the last `next_setting`, where the controller gives any."""
        with self._blamed(situation):
            reason = self.controller.explain(situation)
            if reason and reason.move != "start" and situation.period == self._start_period:
                return Reason("start", "The setting in use today.")
            return reason

    def predict(self, setting: Setting, situation: Situation) -> Prediction | None:
        with self._blamed(situation):
            return self.controller.predict(setting, situation)

    def predict_all(self, settings: Sequence[Setting], situation: Situation) -> list[Prediction | None]:
        """At once, where the controller can: one by one, a map of settings would take seconds."""
        with self._blamed(situation):
            return list(self.controller.predict_all(settings, situation))

    def finished(self, situation: Situation) -> bool:
        with self._blamed(situation):
            return bool(self.controller.finished(situation))

    def _checked(self, setting: Setting) -> Setting:
        if not isinstance(setting, Mapping):
            raise TypeError(f"a setting is a dict of {', '.join(self.task.space.names)}; got {setting!r:.60}")
        return self.task.space.setting(self.task.space.point(setting))

    @contextmanager
    def _blamed(self, situation: Situation) -> Iterator[None]:
        began_s = time.perf_counter()
        try:
            yield
            self.busy_s[situation.period] += time.perf_counter() - began_s
        except (Exception, SystemExit) as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error} ({Path(where.filename).name}, line {where.lineno})"
            raise ControllerError(f"controller {self.name} failed in period {situation.period}: {cause}") from error
