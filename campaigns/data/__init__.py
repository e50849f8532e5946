"""From tables to runs, and how runs compare."""
