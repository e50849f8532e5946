"""The spec file: where it comes from, what it may hold, and the equations that it states."""
