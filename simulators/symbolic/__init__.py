"""Equations as a CasADi graph, and what is derived or compiled from it."""
