"""Controllers without a model: fixed, random, exhaustive and CD-GSS."""
