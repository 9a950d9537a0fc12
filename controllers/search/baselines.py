"""Controllers that learn nothing, for others to be measured against."""

from __future__ import annotations

from controllers.interface import Controller, Needs, Situation, Task
from controllers.space import Setting


class Fixed(Controller):
    """Keeps one setting: `setting`, or else the task's start."""

    needs = Needs(prior=False, library=False, constraints=False, start=True, start_option="setting")

    def __init__(self, task: Task, setting: Setting | None = None) -> None:
        super().__init__(task)
        kept = task.start if setting is None else setting
        if kept is None:
            raise ValueError("there is no setting to keep: give the option `setting`, or a start")
        self._point = task.space.point(kept)

    def ask(self, situation: Situation) -> Setting:
        return self.task.space.setting(self._point)

    def recommend(self, situation: Situation) -> Setting:
        return self.ask(situation)


class Random(Controller):
    """Draws each period's setting uniformly, with replacement."""

    needs = Needs(prior=False, library=False, constraints=False)

    def ask(self, situation: Situation) -> Setting:
        return self.task.space.setting(self.task.space.sample(self.rng(situation), 1)[0])
