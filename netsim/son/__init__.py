"""The C-SON of a live network: studies and their server. `netsim` exports what is public."""
