"""The integrator, as Python that Numba compiles once. Only a cold cache imports it.

It allocates nothing, raises nothing and calls no Python, so its machine code runs without Numba.
"""
