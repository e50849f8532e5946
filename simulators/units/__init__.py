"""Units as chemists write them, and their conversion."""
