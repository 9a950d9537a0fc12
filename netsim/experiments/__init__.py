"""Whole jobs over the engine and the kernels: run, sweep, compare, and true values. `netsim` exports what is public."""
