"""Gains and a setting become bitrates. The models stand behind `seam`, and each is loaded only when it is used."""

from importlib import import_module

from netsim.radio import build_network
from netsim.scenario import Scenario
from netsim.uplink.seam import Air, Batch, Counters, UplinkModel

__all__ = ["Air", "Batch", "Counters", "UplinkModel", "build_uplink"]


def build_uplink(scenario: Scenario) -> UplinkModel:
    """A scenario's network under its uplink model."""
    kind = import_module("netsim.uplink.snapshots").SnapshotModel
    model: UplinkModel = kind(build_network(scenario), scenario.uplink)
    return model
