"""Which runs are allowed: ranges, lists of candidates and limits on predictions."""
