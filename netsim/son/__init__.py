"""The C-SON: the driver of a controller, counter files, studies and their server. `netsim` exports what is public."""
