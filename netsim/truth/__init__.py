"""True values and scores. They are computed outside the ring, and no controller sees them."""
