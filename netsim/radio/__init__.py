"""Layout, propagation and antennas: a scenario becomes coupling gains."""

from netsim.radio.build import build_network
from netsim.radio.network import Network

__all__ = ["Network", "build_network"]
