"""The errors of a run together: one covariance for the fit, the design and the simulator."""
