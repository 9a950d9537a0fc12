"""The figures of Maggi, Valcarce and Hoydis, redrawn from our own runs: `python -m scenarios.paper --out DIR`."""
