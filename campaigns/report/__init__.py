"""Reports: one self-contained HTML page, and its figures."""
