"""An integer clock on which things that fall in the same second happen in a stated order."""

from enum import IntEnum

import simpy


class Phase(IntEnum):
    """The order within a second."""

    COLLECT = 0
    DELIVER = 1
    REVIEW = 2
    DECIDE = 3
    CHANGE = 4
    SNAPSHOT = 5


class Clock(simpy.Environment):
    """One tick for each phase of each second. A float clock would drift, and gain or lose a snapshot."""

    @property
    def now_s(self) -> int:
        return int(self.now) // len(Phase)

    def at(self, time_s: int, phase: Phase) -> simpy.Timeout:
        """The event of reaching a phase of a second."""
        return self.timeout(tick(time_s, phase) - self.now)


def tick(time_s: int, phase: Phase) -> int:
    return time_s * len(Phase) + phase
