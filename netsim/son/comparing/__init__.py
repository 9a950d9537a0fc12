"""Like with like: each cell and period against what that cell would have done under the start."""
