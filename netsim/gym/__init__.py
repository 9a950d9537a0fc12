"""The simulation for reinforcement learning: with one agent in Gymnasium, or with one for each cell in PettingZoo.

Importing this module registers the first as `netsim/Uplink-v0`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

try:
    import gymnasium
except ImportError:
    raise ImportError("netsim.gym needs Gymnasium: pip install 'olpc-netsim[gym]'") from None

from netsim.gym.central import COLUMNS, UplinkEnv
from netsim.scenario import ScenarioSource

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

__all__ = ["COLUMNS", "ENV_ID", "UplinkEnv", "parallel_env"]

ENV_ID = "netsim/Uplink-v0"


def parallel_env(
    scenario: ScenarioSource = "paper",
    *,
    reward: Literal["shared", "local"] = "shared",
    score: bool = False,
    render_mode: str | None = None,
) -> ParallelEnv:
    """A PettingZoo environment with an agent for each cell, which bears the cell's name.

    An agent's action is a row of `netsim.GRID.points`, and it observes its cell's `COLUMNS`. Its reward is the measured
    fair mean of the whole network if that is "shared", or of its own cell if "local". With `score`, each agent's info
    holds the true score too, which costs more than the step itself.
    """
    from netsim.gym.per_cell import CellsEnv  # here, so that `UplinkEnv` needs no PettingZoo

    return CellsEnv(scenario, reward, score, render_mode)


gymnasium.register(ENV_ID, entry_point="netsim.gym:UplinkEnv")
