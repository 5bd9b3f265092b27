"""A run: a problem, the way in which it is sampled, and the discretisation that the accuracy checks chose for it."""
