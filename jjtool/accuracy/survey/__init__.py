"""Where trajectories go."""
