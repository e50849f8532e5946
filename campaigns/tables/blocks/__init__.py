"""Finds the plain tables in a sheet, whatever its layout, before any cell is understood."""
