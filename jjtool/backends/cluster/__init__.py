"""Dask as a pool. Jobs carry all that they need, so a lost one gives the same answer elsewhere."""
