"""The search of a region for the runs with the highest merit."""
