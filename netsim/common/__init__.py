"""What every package may use: errors, units, seeds, progress and the fair mean."""
