"""How much a set of runs is worth: criteria, and the information that they score."""
