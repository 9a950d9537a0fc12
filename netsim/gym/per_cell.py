"""The PettingZoo environment, which splits the central one into an agent for each cell."""

from __future__ import annotations

import copy
import logging
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from controllers import Task
from netsim.common.errors import InputError, did_you_mean
from netsim.gym.central import OPTIONS, REWARD_UNITS, Cells, UplinkEnv
from netsim.scenario import ScenarioSource, load_scenario
from netsim.scenario.costs import COSTS, merit
from netsim.scenario.settings import GRID, cluster_grid

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError("parallel_env needs PettingZoo: pip install 'olpc-netsim[gym]'") from None

_FAIR_MEANS = {"rate": "fair_rate_bps", "sinr": "fair_sinr"}
Infos = dict[str, dict[str, Any]]


class CellsEnv(ParallelEnv):
    """All cells act at once. One step is a sampling period, and an episode has `control.periods` of them."""

    def __init__(self, scenario: ScenarioSource, reward: str, score: bool, render_mode: str | None) -> None:
        if reward not in ("shared", "local"):
            raise InputError(f"reward = {reward!r:.60}: allowed is 'shared' or 'local'")
        keys = {"control.clusters": "cell", "control.signals": True, "cells.settings": None}  # an action has no offset
        self.scenario = load_scenario(scenario, keys)
        self._central, self._is_local = UplinkEnv(self.scenario, render_mode, score=score), reward == "local"
        self.metadata = {"name": "netsim_uplink_v0", "render_modes": [], "is_parallelizable": True}
        self.render_mode = None
        self.possible_agents = [cell.name for cell in self.task.cells]
        self.agents: list[str] = []
        self.state_space = box = self._central.observation_space
        self.observation_spaces = {
            agent: gymnasium.spaces.Box(box.low[0], box.high[0]) for agent in self.possible_agents
        }
        self.action_spaces = {agent: gymnasium.spaces.Discrete(GRID.size) for agent in self.possible_agents}
        self._state: Cells = np.zeros(box.shape, np.float32)
        self._parameters = set(cluster_grid(len(self.possible_agents)).names)

    @property
    def task(self) -> Task:
        """Its `cells` are the agents in order, with their neighbours."""
        return self._central.task

    def observation_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.spaces.Discrete:
        return self.action_spaces[agent]

    def state(self) -> Cells:
        """All the agents' observations, with a row for each, as a central critic wants them."""
        return self._state.copy()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Cells], Infos]:
        """As `UplinkEnv.reset`, except that PettingZoo's API has unknown options pass. They are warned of."""
        known = {name: value for name, value in (options or {}).items() if name in OPTIONS}
        for name in (options or {}).keys() - known:
            logging.getLogger("netsim").warning("The option %r is ignored; %s", name, did_you_mean(str(name), OPTIONS))
        self._state, info = self._central.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        return self._by_agent(self.state()), {agent: dict(info) for agent in self.agents}

    def step(
        self, actions: Mapping[str, int | np.integer]
    ) -> tuple[dict[str, Cells], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Run one sampling period. All agents are truncated together, and none terminates."""
        if not self.agents:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        rows = self._rows(actions)
        self._state, shared, _, truncated, info = self._central.step(np.array(rows) if len(rows) > 1 else rows[0])
        rewards = self._local_rewards() if self._is_local else [shared] * len(rows)
        common = {name: value for name, value in info.items() if name not in self._parameters}
        infos = [common | GRID.setting(GRID.points[row]) | {"measured": copy.copy(info["measured"])} for row in rows]
        self.agents = [] if truncated else self.agents
        ends = (dict.fromkeys(self.possible_agents, ended) for ended in (False, truncated))
        return self._by_agent(self.state()), self._by_agent(rewards), next(ends), next(ends), self._by_agent(infos)

    def _rows(self, actions: Mapping[str, int | np.integer]) -> list[int]:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions = {actions!r:.60}: allowed is a dict with an action for each agent")
        for agent, action in actions.items():
            if agent not in self.action_spaces:
                raise InputError(f"unknown agent {agent!r:.60}; agents are cells' names, such as {self.agents[0]!r}")
            if not self.action_spaces[agent].contains(action):
                allowed = f"a whole number from 0 to {GRID.size - 1}"
                raise InputError(f"the action of agent {agent!r} is {action!r:.60}: allowed is {allowed}")
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise InputError(f"agent {missing[0]!r} has no action; every agent acts in every step")
        return [int(actions[agent]) for agent in self.agents]

    def _local_rewards(self) -> list[float]:
        """A cell is paid for the same periods as the network, and nothing for one of which it reported no sample."""
        metric, total = self.scenario.objective.metric, np.zeros(len(self.possible_agents))
        for seen in self._central.observations:
            assert seen.cells is not None
            own = merit(metric, seen.cells[COSTS[metric]]) if metric in COSTS else seen.cells[_FAIR_MEANS[metric]]
            total += np.where(seen.cells["samples"] > 0, own, 0)
        return list((total / REWARD_UNITS[metric]).tolist())

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))
