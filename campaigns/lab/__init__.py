"""A real campaign: asking, telling, and the run sheets in between."""
