"""From a fit to the best conditions for the process."""
