"""Bundled TOML scenarios, and scripts that use only the public API of `netsim`."""
