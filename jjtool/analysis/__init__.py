"""Statistics and fits, as pure functions of arrays."""
