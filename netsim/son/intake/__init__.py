"""What enters a study: deployments, values and counter files, and the doubts about them."""
