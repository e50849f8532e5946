"""From a spec and a fit to the next runs."""
