"""Options and habits that the commands share."""
