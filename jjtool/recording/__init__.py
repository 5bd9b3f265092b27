"""The traces of `study: trajectories`: how densely to sample them, and the quantities along them."""
