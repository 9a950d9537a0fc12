"""Twins as a study's advisers: they are fitted to its counters, and become a part of its controller's library."""
