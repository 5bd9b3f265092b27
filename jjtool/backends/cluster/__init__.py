"""Runs jobs on a Dask cluster. Each job carries all its inputs, so a lost one gives the same result elsewhere."""
