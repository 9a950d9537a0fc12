"""The paper's model: independent snapshots of full buffers, at Shannon's rate."""

from netsim.uplink.snapshots.model import SnapshotModel

__all__ = ["SnapshotModel"]
