"""An open study, and what its controller makes of it."""
