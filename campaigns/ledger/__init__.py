"""A real campaign's record: events that are appended and never erased."""
