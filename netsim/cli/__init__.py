"""The `netsim` command: thin wrappers over the Python API, which they import only when they run."""

from netsim.cli.app import main

__all__ = ["main"]
