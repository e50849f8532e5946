"""What a fit minimizes, and the weights and priors in it."""
