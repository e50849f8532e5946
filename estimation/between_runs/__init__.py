"""How the runs differ from each other, whatever the cause."""
