"""A run in normalized units: its system, its numerics, and what to expect of it."""
