"""Files to a regular time grid, quality flags, the as-of gate and the simulated demo farm."""
