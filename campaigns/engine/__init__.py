"""The loop and its steps, shared by real and simulated campaigns."""
