"""A study as tables, figures and a page."""
