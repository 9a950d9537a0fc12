"""What the report of each experiment says. They take tables and summaries, and `netsim.report` draws."""
