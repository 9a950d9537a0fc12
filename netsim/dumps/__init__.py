"""Configuration files: dumps that hold today's settings, and the change files that answer them."""
