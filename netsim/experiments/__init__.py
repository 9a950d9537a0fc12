"""Whole jobs: run, sweep, survey and compare. `netsim` exports what is public."""
