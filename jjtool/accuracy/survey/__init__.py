"""Finding out where a run's trajectories go, and estimating the errors that a step and a precision cause there.

Pilot trajectories show which states are met. *Lines* through those states, traced by interval arithmetic, show
the features of the force that lie between them.
"""
