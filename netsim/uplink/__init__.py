"""Numba kernels: gains and a setting become per-UE SINR and bitrate."""

from netsim.uplink.model import Samples, UplinkModel

__all__ = ["Samples", "UplinkModel"]
