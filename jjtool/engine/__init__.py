"""Drives runs to their end on a pool of workers, in slices that can be saved and resumed.

A *lane* is a SIMD element or a GPU thread, which integrates one realization at a time. A *slice* is one call of a
kernel, and a *ticket* is the number of a realization within a slice. A realization that a slice leaves unfinished is
kept as a *walker*: its index, step count, state and random generator. One that has not begun is *fresh*. A *job* is a
function that a worker runs, and takes one slice or several.
"""
