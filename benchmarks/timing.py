"""Timing on one thread, for ratios within one run."""

import time
import tracemalloc
from collections.abc import Callable, Mapping
from math import nan
from statistics import median
from typing import NamedTuple

from threadpoolctl import threadpool_limits


class Row(NamedTuple):
    """One job against one peer. `ratio` is how many times as fast we are.

    A peer that was skipped has NaN for its figures, and the reason in `note`.
    """

    job: str
    peer: str
    ours_seconds: float
    peer_seconds: float
    ratio: float
    peak_mb: float
    note: str = ""
    peer_peak_mb: float = nan


def median_seconds(jobs: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """Median processor time of each job. They take turns, so that a busy machine slows all."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    with threadpool_limits(1):
        for _ in range(repeats):
            for name, job in jobs.items():
                start = time.process_time()
                job()
                times[name].append(time.process_time() - start)
    return {name: median(seconds) for name, seconds in times.items()}


def peak_megabytes(job: Callable[[], object]) -> float:
    """The most memory that `job` holds at once in Python objects and NumPy arrays."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
