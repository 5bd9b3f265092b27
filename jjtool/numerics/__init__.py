"""Choosing a run's step and precision, and what to expect of it."""
