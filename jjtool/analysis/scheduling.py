"""The efficiency of two ways to schedule realizations on threads. It is 1 if no thread is ever idle."""

import heapq

import numpy as np


def static_efficiency(times: np.ndarray, threads: int) -> float:
    """Return the efficiency if each thread gets equally many realizations. Each row of `times` is one launch."""
    loads = times.reshape(len(times), threads, -1).sum(-1)
    return float(loads.mean() / loads.max(-1).mean())


def queue_efficiency(times: np.ndarray, threads: int) -> float:
    """Return the efficiency if a free thread takes the next realization. Each row of `times` is one launch."""
    makespans = []
    for launch in times.tolist():
        free_at = [0.0] * threads
        for time in launch:
            heapq.heapreplace(free_at, free_at[0] + time)
        makespans.append(max(free_at))
    return float(times.sum() / threads / sum(makespans))
