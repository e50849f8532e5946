"""Differential equations as machine code: a model's formulas, and the integrator."""
