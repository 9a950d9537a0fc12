"""Whole jobs over the engine and the kernels: sweep, run, scoring, and their result folders."""
