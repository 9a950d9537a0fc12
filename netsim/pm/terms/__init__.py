"""What counters are asked for in: names, arithmetic, units, times, histograms and the choice of rows."""
