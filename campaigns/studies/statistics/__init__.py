"""From many replicates to statistics with Monte Carlo intervals."""
