"""A campaign against a simulated lab."""
