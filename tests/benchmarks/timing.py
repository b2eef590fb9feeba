"""Timing shared by the benchmark scripts."""

import time


def best_time(function, repeats=5):
    """The shortest wall-clock time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)
