"""Gains and a setting become bitrates. The models stand behind `seam`, and each is loaded only when it is used."""

from importlib import import_module

from netsim.radio import Network, build_network
from netsim.scenario import Scenario
from netsim.uplink.demand import Demand
from netsim.uplink.seam import Batch, Counters, Scoring, UplinkModel, UplinkState

__all__ = ["Batch", "Counters", "Demand", "Scoring", "UplinkModel", "UplinkState", "build_uplink"]

_MODELS = {"snapshot": ("snapshots", "SnapshotModel"), "slots": ("slots", "SlotModel"), "flows": ("flows", "FlowModel")}


def build_uplink(scenario: Scenario, network: Network | None = None) -> UplinkModel:
    """A scenario's network under its uplink model. `network` saves building it again."""
    package, name = _MODELS[scenario.uplink.model]
    kind: type[UplinkModel] = getattr(import_module(f"{__name__}.{package}"), name)
    return kind.of(network or build_network(scenario), scenario)
