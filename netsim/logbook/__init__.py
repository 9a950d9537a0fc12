"""A study's file, and what its events add up to. A live study writes it, and a later task learns from it."""
