"""A study over HTTP. It builds on `netsim.son`, and only the commands import it."""
