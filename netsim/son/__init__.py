"""The C-SON of a live network: counter files, studies and their server. `netsim` exports what is public."""
