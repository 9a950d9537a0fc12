"""The Gymnasium environment, in which one agent sets all cells."""

from __future__ import annotations

import copy
from contextlib import suppress
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers import Controller, Observation, Setting, Situation, Task
from netsim.cells import pooling
from netsim.cells.counters import joined
from netsim.common.errors import InputError, did_you_mean
from netsim.engine.driver import Driver
from netsim.engine.reports import Report
from netsim.engine.simulation import Simulation
from netsim.experiments.run_tables import period_columns
from netsim.scenario import ScenarioSource, load_scenario
from netsim.scenario.schema import MAX_PERIODS
from netsim.scenario.settings import GRID, cluster_grid
from netsim.tasks.network_cells import NetworkCells
from netsim.truth.values import Truth

_RANGES = {
    "reported": (0, 1),
    "load": (0, 275),
    "throughput_mbps": (0, 1e5),
    "sinr_db": (-300, 300),
    "iot_db": (0, 300),
    "prb_use": (0, 1),
    "power_limited_share": (0, 1),
}
COLUMNS = tuple(_RANGES)
"""Of an observation, which has a row for each cell."""
OPTIONS = ("first_period", "network_seed")
REWARD_UNITS = {"rate": 1e6, "sinr": 1.0, "power": 1e3, "energy": 1e9}

Cells = NDArray[np.float32]


class _Agent(Controller):
    """Stands for the agent in the simulation: asks for its action, and collects what is measured."""

    setting: Setting

    def ask(self, situation: Situation) -> Setting:
        return self.setting


class _Period(int):
    """A key of `info["measured"]`. Gymnasium's vector wrappers take every key of a nested dict for a text."""

    def startswith(self, prefix: str) -> bool:
        return str(self).startswith(prefix)


class UplinkEnv(gymnasium.Env[Cells, Any]):
    """One step is a sampling period, and an episode has `control.periods` of them.

    An action is a row of `netsim.GRID.points`, or an array with one for each of several `control.clusters`. The reward
    is the measured fair mean, in Mbit/s or as a linear SINR, paid in the step in which a controller would be told of
    it. `info["score"]` is a true value, and not for learning; `score=False` saves the time that it takes.
    """

    def __init__(
        self, scenario: ScenarioSource = "paper", render_mode: str | None = None, *, score: bool = True
    ) -> None:
        if render_mode is not None:
            raise TypeError(f"render_mode = {render_mode!r}: the environment draws nothing, so allowed is None")
        self.scenario = load_scenario(scenario)
        self._truth, self._scored = Truth(self.scenario), score
        self._clusters = len(self._truth.clusters)
        self._space = cluster_grid(self._clusters)
        self._cells = len(self._truth.model.network.cells)
        self._low, self._high = np.array([list(_RANGES.values())] * self._cells, np.float32).transpose(2, 0, 1)
        self._reward_unit = REWARD_UNITS[self.scenario.objective.metric]
        self._agent = self._new_agent()
        self._simulation: Simulation | None = None
        self._actions: list[NDArray] = []
        self.action_space = (
            gymnasium.spaces.Discrete(GRID.size)
            if self._clusters == 1
            else gymnasium.spaces.MultiDiscrete([GRID.size] * self._clusters)
        )
        self.observation_space = gymnasium.spaces.Box(self._low, self._high)

    @property
    def task(self) -> Task:
        """What a controller would be given. Its `cells` are the rows of an observation, with their neighbours."""
        return self._agent.task

    @property
    def observations(self) -> list[Observation]:
        """What a controller would have been told in the last step, with all of each cell's counters."""
        return list(self._agent.observations)

    def _new_agent(self) -> _Agent:
        network = self._truth.model.network
        return _Agent(Task(self._space, cells=NetworkCells(lambda: network, self.scenario.control.clusters)))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Cells, dict[str, Any]]:
        """Begin at a random period of the network's life, unless options give `first_period` or `network_seed`.

        Without a seed, as in an autoreset, the network stays that of the last episode. A scenario with events
        begins at its own first period, since an episode would otherwise miss them.
        """
        super().reset(seed=seed)
        for name in options or {}:
            if name not in OPTIONS:
                raise InputError(f"unknown option {name!r}; {did_you_mean(str(name), OPTIONS)}")
        network_seed = (self._truth.scenario if seed is None else self.scenario).seed
        chosen = {"first_period": self.np_random.integers(1, MAX_PERIODS + 1), "network_seed": network_seed}
        if self.scenario.events:
            chosen["first_period"] = self.scenario.timing.first_period
        chosen = {key: int(n) if isinstance(n, np.integer) else n for key, n in (chosen | (options or {})).items()}
        keys = {"timing.first_period": chosen["first_period"], "seed": chosen["network_seed"]}
        episode = load_scenario(self.scenario, keys)
        if episode.seed != self._truth.scenario.seed:
            self._truth = Truth(episode)
        self._truth.scenario = episode  # its network and surfaces hold for any first period
        self._begin()
        return self._observation([]), chosen

    def _begin(self) -> None:
        self._agent, self._actions = self._new_agent(), []
        driver = Driver(f"{__name__}:_Agent", self._agent.task, {})
        driver.controller = self._agent
        self._simulation = Simulation(self._truth.scenario, self._truth.model, driver)

    def __deepcopy__(self, memo: dict[int, Any]) -> UplinkEnv:
        """SimPy's processes cannot be copied, so the twin plays the episode again. It shares the network."""
        twin = memo[id(self)] = copy.copy(self)
        own = {name: x for name, x in vars(self).items() if name not in ("_truth", "_agent", "_simulation")}
        twin.__dict__.update(copy.deepcopy(own, memo), _truth=copy.copy(self._truth))
        if self._simulation:
            twin._begin()
            for action in self._actions:
                twin._run_period(action)
        return twin

    def step(self, action: ArrayLike) -> tuple[Cells, float, bool, bool, dict[str, Any]]:
        """Run one sampling period with this setting. An episode is truncated, and never terminates."""
        simulation, periods = self._simulation, self.scenario.control.periods
        if simulation is None or simulation.finished_periods == periods:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        self._run_period(self._rows(action))
        setting, period = self._agent.setting, simulation.finished_periods
        measured = {_Period(seen.situation.period): seen.value for seen in self._agent.observations}
        info = {"period": period, **setting, "measured": measured}
        if self._scored:
            info["score"] = self._truth.score(setting, period)
        info |= period_columns(simulation.son.records[period], self._truth, self._scored)
        observation = self._observation([report for _, report in simulation.delivered])
        return observation, sum(measured.values()) / self._reward_unit, False, period == periods, info

    def _rows(self, action: ArrayLike) -> NDArray:
        """Each cluster's row of the grid."""
        with suppress(ValueError):  # lists of uneven lengths
            rows = np.array(action)
            whole = rows.dtype.kind in "iu" and rows.shape == self.action_space.shape
            if whole and ((rows >= 0) & (rows < GRID.size)).all():
                return rows.reshape(-1)
        each = f" for each of {self._clusters} clusters" if self._clusters > 1 else ""
        raise InputError(f"action = {action!r:.60}: allowed is a whole number from 0 to {GRID.size - 1}{each}")

    def _run_period(self, action: NDArray) -> None:
        assert self._simulation
        self._actions.append(action)
        self._agent.setting = self._space.setting(GRID.points[action].ravel())
        self._agent.observations.clear()
        self._simulation.delivered.clear()
        self._simulation.run_period()
        if self._simulation.finished_periods == self.scenario.control.periods:
            self._simulation.son.review(final=True)

    def _observation(self, reports: list[Report]) -> Cells:
        """The reports pooled cell by cell; zeros for a cell that heard nothing."""
        if not reports:
            return np.zeros((self._cells, len(COLUMNS)), np.float32)
        cells = pooling.by_cell(joined([report.counters for report in reports]), self.scenario.objective.fairness)
        columns = [
            cells["samples"] + cells["transmissions"] > 0,
            cells["active_ues"],
            cells["throughput_bps"] / 1e6,
            *(cells[name] for name in ("sinr_db", "iot_db", "prb_use", "power_limited_share")),
        ]
        return np.asarray(np.clip(np.nan_to_num(np.column_stack(columns)), self._low, self._high), np.float32)
