"""The parts of the solver that needs no compiled code of its own: CVODES, steered from NumPy."""
