"""The seam between a controller and whatever it tunes: ask, tell, recommend."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array, Setting, Space

Prior = Callable[[Array, int], Array]
"""Expected values, in the objective's own units, at points of shape (n, parameters) in a given period."""


@dataclass(frozen=True, eq=False)
class Signal:
    """A side counter, as a library's systems would read it."""

    expected: Callable[[NDArray[np.intp]], Array]
    """At some rows of the grid, shape (surfaces, rows); NaN for a surface that does not know it."""
    scaled: Callable[[Array], Array]
    """Maps values to a scale on which systems that behave alike differ by about 1."""
    phrase: str = ""
    """How a reason words a reading, such as "{:.0%} of transmissions are short of power"."""


@dataclass(frozen=True, eq=False)
class Library:
    """The objectives of other systems on the task's grid. Only their shapes count, not their heights."""

    log_values: NDArray[np.floating]
    """Natural logarithms, shape (surfaces, settings), with the settings in the order of the grid's points."""
    weights: Array
    """How likely each surface is beforehand, in any unit."""
    lengths: tuple[float, ...] | None = None
    """For each of the task's coordinates, the distance over which such surfaces change markedly."""
    signals: Mapping[str, Signal] = field(default_factory=dict)
    proven: bool = False
    """Its signals have been shown to tell where other systems are safe, so a long step may rest on them."""
    misfit: float = 1.0
    """A factor on how far a system is expected to lie from the nearest surface."""
    gaps: NDArray[np.floating] | None = None
    """Where readings are of another quantity: its logarithm less the objective's, shaped as `log_values`."""
    reach: float = 1.0
    """A factor on the length of a step, for a library that holds tested models of this very system."""


@dataclass(frozen=True)
class Cost:
    """What else to keep low, where settings tie in the objective."""

    name: str
    of: Callable[[Array, Mapping[str, float]], Array]
    """Maps points and the latest signals to costs, in a unit of which less than 1 hardly matters."""


@dataclass(frozen=True)
class Constraint:
    """A bound on another quantity, of which observations bring noisy `readings` under this name."""

    name: str
    bound: float
    upper: bool = False
    """The quantity must stay at most the bound, and not at least."""
    library: Library | None = None
    """How the quantity varies with the setting in other systems, where that is known."""
    relative: bool = False
    """The bound and the readings are shares of what the start gives, so the start's true value is 1.

    One such reading past the bound may be noise. Whoever knows that it is not says so in `Observation.harm`.
    """


@dataclass(frozen=True)
class StepLimit:
    """How far a setting may lie from the one before it. Only a fall-back may go further."""

    most: float
    size: Callable[[Array, Array], Array]
    """Maps points of shape (n, parameters), and the point in force, to the size of the step to each."""


@dataclass(frozen=True)
class Cell:
    """One part of the tuned system."""

    name: str
    parameters: tuple[str, ...]
    """The parameters of the task's space that set this cell. Cells of one cluster share them."""
    neighbours: tuple[int, ...] = ()
    """The places in `Task.cells` of its strongest neighbours, the strongest first; empty where they are unknown."""


class CellCounters(Mapping[str, Array]):
    """What each cell counted in a period. `cells["prb_use"]` is an array in the order of `names`, with NaN for a gap.

    A histogram has a row of counts for each cell.
    """

    def __init__(self, names: Sequence[str], counters: Mapping[str, Array]) -> None:
        self.names = names
        self._counters = counters

    def __getitem__(self, counter: str) -> Array:
        if counter not in self._counters:
            raise KeyError(f"the cells have no counter {counter!r}; they have {', '.join(self._counters)}")
        return self._counters[counter]

    def __iter__(self) -> Iterator[str]:
        return iter(self._counters)

    def __len__(self) -> int:
        return len(self._counters)


@dataclass(frozen=True)
class Task:
    """What a controller knows before its first observation. Larger values are better."""

    space: Space
    seed: int = 0
    start: Setting | None = None
    """The setting in use today. Whoever drives the controller deploys it first, without asking."""
    prior: Prior | None = None
    positive: bool = False
    """Values are positive and matter as ratios, so a model may work on their logarithm."""
    coordinates: Callable[[Array], Array] | None = None
    """Maps points to the coordinates in which the objective is smoothest, for models to measure distance in."""
    library: Library | None = None
    constraints: tuple[Constraint, ...] = ()
    cost: Cost | None = None
    cells: Sequence[Cell] = ()
    """The cells of the network, where they are known."""
    step_limit: StepLimit | None = None


@dataclass(frozen=True)
class Situation:
    """When a setting is to run, and what is known of the system's state then."""

    period: int = 1
    context: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Observation:
    """One noisy reading of the objective."""

    setting: Setting
    value: float
    situation: Situation = field(default_factory=Situation)
    noise_sd: float | None = None
    """The reading's standard deviation in the objective's units, where it is known."""
    readings: Mapping[str, float] = field(default_factory=dict)
    """Of the constrained quantities, by name; any may be missing."""
    signals: Mapping[str, float] = field(default_factory=dict)
    """Side counters of the same period, by name. Any may be missing, biased or wrong."""
    cells: CellCounters | None = field(default=None, compare=False, repr=False)
    """The same period's counters, cell by cell; None where they are unknown."""
    harm: str = ""
    """Whom the setting has harmed beyond doubt, in a sentence. It is to be left, whatever the value says."""


@dataclass(frozen=True)
class Prediction:
    """What a model expects of a setting's true value, in the objective's own units."""

    mean: float
    sd: float
    low: float
    high: float
    """`low` to `high` is the central 90% interval."""
    risk: float
    """The probability of a dip: a value below the floor, by default 90% of the start's (else of the first tried)."""
    gain: float | None = None
    """Over the start, as in `Reason`, where the model can tell it better than a ratio of two means does."""
    gain_low: float | None = None
    gain_high: float | None = None


@dataclass(frozen=True)
class Reason:
    """Why a setting is suggested. Gains are relative to the start: 0.05 is 5% better."""

    move: Literal["start", "explore", "exploit", "fall back"]
    text: str
    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    """`gain_low` to `gain_high` is the central 90% interval."""
    risk: float | None = None
    """The probability of a dip, as in `Prediction`."""


@dataclass(frozen=True)
class Needs:
    """What a controller wants in its task, as its class's `needs`. Whoever builds the task may spare it the rest."""

    prior: bool = True
    library: bool = True
    constraints: bool = True
    start: bool = False
    """It cannot begin without one, so it gets the usual setting where the user names none."""
    start_option: str | None = None
    """An option that holds a setting, and makes a start needless."""
    opens_at_prior: bool = False
    """Without a start it opens at the prior's best setting, so it gets that as one in a space too large to search."""
    listed_space: bool = False
    """It lists every setting, which rules out a setting for each of several clusters."""
    max_parameters: int | None = None
    gaps: bool = False
    """It heeds `Library.gaps`. Others are told estimates of the objective in place of such readings."""


class Controller(ABC):
    """Chooses settings from observations alone. Options are keyword arguments after `task`.

    Only `ask` must be written. The bundled controllers keep no state but `observations`, so one that is rebuilt and
    told the same history asks for the same setting.
    """

    needs: ClassVar[Needs] = Needs()

    def __init__(self, task: Task) -> None:
        self.task = task
        self.observations: list[Observation] = []

    @abstractmethod
    def ask(self, situation: Situation) -> Setting:
        """The setting to deploy next."""

    def tell(self, observation: Observation) -> None:
        """Take in a reading of any setting, asked for or not. One that is not finite is no data, and is dropped."""
        self.task.space.point(observation.setting)
        if np.isfinite(observation.value):
            self.observations.append(observation)

    def recommend(self, situation: Situation) -> Setting:
        """The setting to keep if tuning ended now; by default the one with the best mean reading."""
        if not self.observations:
            return self.task.start or self.ask(situation)
        readings: dict[tuple[float, ...], list[float]] = {}
        for seen in self.observations:
            readings.setdefault(tuple(self.task.space.point(seen.setting)), []).append(seen.value)
        return self.task.space.setting(max(readings, key=lambda point: np.mean(readings[point])))

    def predict(self, setting: Setting, situation: Situation) -> Prediction | None:
        """What the controller expects of any setting, tried or not; None where it has no model, or no data yet."""
        return None

    def predict_all(self, settings: Sequence[Setting], situation: Situation) -> list[Prediction | None]:
        """`predict` for many settings, as a map of them needs. Write it where they are faster together."""
        return [self.predict(setting, situation) for setting in settings]

    def explain(self, situation: Situation) -> Reason | None:
        """Why `ask` answers as it does in this situation; None where the controller does not say."""
        return None

    def finished(self, situation: Situation) -> bool:
        """Whether further trials are not worth their cost. `ask` then returns the recommendation."""
        return False

    def rng(self, situation: Situation) -> np.random.Generator:
        """A generator that depends on the seed and the period alone, so that asking twice gives one answer."""
        return np.random.default_rng([self.task.seed, situation.period])
