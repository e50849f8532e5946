"""The search for the best values: coordinates, solvers, starts and convergence."""
