"""Timing for the peers in Python."""
import time


def timed(work, runs=5):
    """The median seconds, and the last result."""
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return sorted(times)[runs // 2], result
