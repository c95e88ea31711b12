"""Measurement shared by the benchmarks. Each `bench_*.py` has `rows(size)`, which yields `Row`s."""

import time
import tracemalloc
from dataclasses import dataclass


@dataclass
class Row:
    """One measured figure, and the target that it has."""

    what: str
    value: float
    unit: str  # such as "x faster than scipy.stats.dunnett", or "MB"
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self):
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    @property
    def target(self):
        if self.at_least is not None:
            return f"at least {self.at_least:g}"
        return "" if self.at_most is None else f"at most {self.at_most:g}"


def seconds(*jobs, repeat=5):
    """The best wall time of each job. The jobs take turns, so that load affects them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeat):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def megabytes(job):
    """The peak of the memory that the job allocates."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
