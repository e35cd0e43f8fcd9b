"""Where to solve, and where to evaluate an interpolant."""
