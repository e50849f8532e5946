"""The best conditions for a process, and what uncertainty costs there."""
