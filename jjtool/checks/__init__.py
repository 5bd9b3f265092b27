"""Measure, then trust: a run's step, precision and assumptions are checked on trajectories of its own kernel.

The checks have a fixed seed and a fixed effort, so they depend on neither the run's seed, N_r nor the threads.
"""
