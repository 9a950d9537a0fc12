"""Validated scenarios: the one description of a simulation that every command takes."""

from netsim.scenario.load import ScenarioSource, dump_scenario, load_scenario
from netsim.scenario.schema import Scenario

__all__ = ["Scenario", "ScenarioSource", "dump_scenario", "load_scenario"]
