"""Replicated simulated campaigns, compared across a grid of settings."""
