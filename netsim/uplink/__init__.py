"""Gains and a setting become bitrates. The models stand behind `seam`, and each is loaded only when it is used."""

from importlib import import_module

from netsim.radio import build_network
from netsim.scenario import Scenario
from netsim.uplink.demand import Demand
from netsim.uplink.seam import Batch, Counters, Scoring, UplinkModel, UplinkState

__all__ = ["Batch", "Counters", "Demand", "Scoring", "UplinkModel", "UplinkState", "build_uplink"]

_MODELS = {"snapshot": ("snapshots", "SnapshotModel"), "slots": ("slots", "SlotModel")}


def build_uplink(scenario: Scenario) -> UplinkModel:
    """A scenario's network under its uplink model."""
    package, name = _MODELS[scenario.uplink.model]
    kind: type[UplinkModel] = getattr(import_module(f"{__name__}.{package}"), name)
    return kind.of(build_network(scenario), scenario)
