"""SimPy processes: traffic, snapshots, PM collection, provisioning and sampling periods."""

from netsim.engine.simulation import Simulation

__all__ = ["Simulation"]
