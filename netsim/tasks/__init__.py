"""What a controller is given: priors, libraries, recorded tables, past studies and clusters."""
