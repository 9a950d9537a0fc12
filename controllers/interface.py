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
    """A further counter, with the values that it has in each of a library's systems."""

    expected: Callable[[NDArray[np.intp]], Array]
    """Maps rows of the grid to the counter's values there, with shape (surfaces, rows). They are NaN for a surface
    without this counter."""
    scaled: Callable[[Array], Array]
    """Maps values to a scale on which systems that behave alike differ by about 1."""
    phrase: str = ""
    """How an explanation quotes a reading, such as "{:.0%} of transmissions are short of power"."""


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
    """Whether its signals have been shown to tell where other systems are safe, which allows longer steps."""
    misfit: float = 1.0
    """A factor on how far a system is expected to lie from the nearest surface."""
    gaps: NDArray[np.floating] | None = None
    """For readings of another quantity than the objective: the logarithm of that quantity minus the objective's, shaped
    like `log_values`."""
    reach: float = 1.0
    """A factor on the length of a step, for a library that holds tested models of this very system."""


@dataclass(frozen=True)
class Cost:
    """A second quantity to keep low, which decides between settings that tie in the objective."""

    name: str
    of: Callable[[Array, Mapping[str, float]], Array]
    """Maps points and the latest signals to costs. Choose the unit so that a difference under 1 hardly matters."""


@dataclass(frozen=True)
class Constraint:
    """A bound on another quantity, of which observations bring noisy `readings` under this name."""

    name: str
    bound: float
    upper: bool = False
    """True for an upper bound, and False for a lower one."""
    library: Library | None = None
    """How the quantity varies with the setting in other systems, where that is known."""
    relative: bool = False
    """Whether the bound and the readings are shares of the start's value, so that the start's true value is 1.

    One such reading past the bound may be noise. A caller who knows that it is not reports it in `Observation.harm`.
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
    """Its strongest neighbours as indices into `Task.cells`, the strongest first; empty if they are unknown."""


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
    """The readings of the constrained quantities, by name; any may be missing."""
    signals: Mapping[str, float] = field(default_factory=dict)
    """Side counters of the same period, by name. Any may be missing, biased or wrong."""
    cells: CellCounters | None = field(default=None, compare=False, repr=False)
    """The same period's counters, cell by cell; None where they are unknown."""
    harm: str = ""
    """A sentence that says whom the setting has clearly harmed. The controller should then leave the setting, however
    good its value is."""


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
    """The gain over the start, as in `Reason`. It is given where the model knows it better than the ratio of two
    means."""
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
    """What a controller needs in its task. Set it as the class's `needs`, so that the rest need not be computed."""

    prior: bool = True
    library: bool = True
    constraints: bool = True
    start: bool = False
    """It needs a starting setting, and gets the usual one if the user names none."""
    start_option: str | None = None
    """The name of an option that holds a setting. If that option is given, no start is needed."""
    opens_at_prior: bool = False
    """Without a start, it begins at the prior's best setting. In a space too large to search, it is given that setting
    as its start."""
    listed_space: bool = False
    """It enumerates all settings, and so cannot tune several clusters."""
    max_parameters: int | None = None
    gaps: bool = False
    """It uses `Library.gaps`. Other controllers get estimates of the objective in place of such readings."""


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
        """Record a reading of any setting, asked for or not. A reading that is not finite is dropped."""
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
        """`predict` for many settings at once. Override it if that is faster than one at a time."""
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
