"""The C-SON: what stands between a network's counters and a controller."""
