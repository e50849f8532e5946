"""What a finished fit allows one to say: intervals, bands, tests and findings."""
