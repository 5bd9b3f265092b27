"""Drives runs to their end on a pool of workers, in slices that can be saved and resumed."""
