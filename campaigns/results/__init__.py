"""What the API returns: DataFrames for people, and `to_dict()` for scripts."""
