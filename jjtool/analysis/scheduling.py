"""The share of useful work when threads take given times in order: 1 means that none ever waits."""

import heapq

import numpy as np


def static_efficiency(times: np.ndarray, threads: int) -> float:
    """Each row of `times` is one launch, split into equal shares beforehand."""
    loads = times.reshape(len(times), threads, -1).sum(-1)
    return float(loads.mean() / loads.max(-1).mean())


def queue_efficiency(times: np.ndarray, threads: int) -> float:
    """Each row of `times` is one launch, in which a free thread takes the next realization."""
    makespans = []
    for launch in times.tolist():
        free_at = [0.0] * threads
        for time in launch:
            heapq.heapreplace(free_at, free_at[0] + time)
        makespans.append(max(free_at))
    return float(times.sum() / threads / sum(makespans))
