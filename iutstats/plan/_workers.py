"""Ranges of runs, shared out among workers.

A new process spends seconds on its imports. So on joblib's default backend the calling process is
one of the workers and starts at once, and each of the others joins in when it is ready.
"""

import importlib
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from iutstats._progress import progress_bar

RunBatch = Callable[[int, int], list[Any]]
Batch = tuple[int, list[Any]]  # the number of its first run, and the outcomes

_BATCHES_PER_WORKER = 32  # enough for an even load and a moving bar, and few enough to cost nothing
_LARGEST_BATCH = 10_000
_GLANCE = 0.05  # seconds between looks at how much of a job is left
_IMPORTS = 1.5  # seconds, about what a new process needs before it can help
_LONG_JOB = 6.0  # seconds left, in which the caller can well wait for a batch that imports
_IDLE = 300  # seconds, after which a process ends
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")

_processes: dict[tuple[int, int, int], ProcessPoolExecutor] = {}  # by parent, number and threads
_unaided: list[float] = []  # the seconds spent in jobs that were too short to start a process for


def batches(run_batch: RunBatch, n_sim: int, n_jobs: int | None) -> Iterator[Batch]:
    """The outcomes of all runs, a batch at a time and in any order."""
    workers, backend = joblib.effective_n_jobs(n_jobs), joblib.parallel.get_active_backend()[0]
    size = min(max(n_sim // (_BATCHES_PER_WORKER * workers), 1), _LARGEST_BATCH)
    if workers > 1 and isinstance(backend, joblib.parallel.LokyBackend):
        threads = backend.inner_max_num_threads or max(joblib.cpu_count() // workers, 1)
        return _Team(run_batch, n_sim, size, min(workers, n_sim), threads).batches()
    streams = backend.supports_return_generator
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator" if streams else "list")
    starts, task = range(0, n_sim, size), joblib.delayed(run_batch)
    return zip(starts, parallel(task(i, min(i + size, n_sim)) for i in starts), strict=True)


def stop_processes() -> None:
    """End the processes that wait for the next simulation."""
    _unaided.clear()
    for key in list(_processes):
        _stop(key)


def _stop(key: tuple[int, int, int]) -> None:
    if (process := _processes.pop(key, None)) is not None and key[0] == os.getpid():
        process.shutdown(kill_workers=True)


class _Team:
    """The caller and some processes. A thread feeds each of those, however long a run takes."""

    def __init__(
        self, run_batch: RunBatch, n_sim: int, size: int, workers: int, threads: int
    ) -> None:
        self.run_batch, self.pickled = run_batch, pickle.dumps(run_batch)
        self.n_sim, self.size, self.workers = n_sim, size, workers
        self.keys = [(os.getpid(), number, threads) for number in range(1, workers)]
        self.taken, self.lock, self.over = 0, threading.Lock(), threading.Event()
        self.started = time.monotonic()
        self.finished: queue.SimpleQueue[Batch | BaseException] = queue.SimpleQueue()

    def batches(self) -> Iterator[Batch]:
        runs, done = self._take(share=0), 0
        try:
            for key in self.keys:
                threading.Thread(target=self._feed, args=(key,), daemon=True).start()
            while done < self.n_sim:
                if runs:
                    self.finished.put((runs.start, self.run_batch(runs.start, runs.stop)))
                while done < self.n_sim and not (runs and self.finished.empty()):
                    batch = self.finished.get()
                    if isinstance(batch, BaseException):
                        raise batch
                    done += len(batch[1])
                    yield batch
                runs = self._take(share=0)
        finally:
            with self.lock:
                self.taken = self.n_sim
                self.over.set()
            if done < self.n_sim:  # an error, or the user's interrupt
                for key in self.keys:
                    _stop(key)
            elif _processes.keys().isdisjoint(self.keys):
                _unaided[:] = [sum(_unaided) + time.monotonic() - self.started]

    def _take(self, share: float) -> range:
        """The next runs: a batch, or this share of those that are left if that is more."""
        with self.lock:
            start, left = self.taken, self.n_sim - self.taken
            self.taken += min(max(self.size, int(share * left)), _LARGEST_BATCH, left)
            return range(start, self.taken)

    def _seconds_left(self) -> float:
        """For the runs that no one has taken, at the pace so far."""
        return (time.monotonic() - self.started) * (self.n_sim - self.taken) / self.taken

    def _feed(self, key: tuple[int, int, int]) -> None:
        # Short jobs add up: a process that is too late for this one serves the next.
        while key not in _processes and not self.over.wait(_GLANCE):
            if sum(_unaided) + self._seconds_left() > _IMPORTS:
                break
        process = None
        try:
            with self.lock:
                if self.taken == self.n_sim:
                    return
                process = _processes[key] = _processes.get(key) or _new_process(threads=key[2])
            self._prepare(process)
            # Each exchange leaves the process idle for a moment, so its batches start large.
            while runs := self._take(share=1 / (3 * self.workers)):
                outcomes = process.submit(_run, self.pickled, runs.start, runs.stop).result()
                self.finished.put((runs.start, outcomes))
        except BaseException as error:  # for the caller to raise
            self.finished.put(error)
            if self.over.is_set() and _processes.get(key) is process:  # it may be broken
                _stop(key)

    def _prepare(self, process: ProcessPoolExecutor) -> None:
        """Have it import all that the caller has, so that the caller never waits for that."""
        while missing := process.submit(_lacking, self.pickled, _own_modules()).result():
            self.over.wait(self.started + 3 * _GLANCE - time.monotonic())  # until the pace shows
            if self.over.is_set() or self._seconds_left() > _LONG_JOB:
                return  # in a long job, its first batch imports only what the runs need
            process.submit(_import, missing).result()


def _new_process(threads: int) -> ProcessPoolExecutor:
    names = [*(f"{library}_NUM_THREADS" for library in _THREAD_LIMITS), "VECLIB_MAXIMUM_THREADS"]
    limits = {name: os.environ.get(name, str(threads)) for name in names}
    return ProcessPoolExecutor(1, timeout=_IDLE, env=limits)


def _own_modules() -> list[str]:
    return sorted(name for name in list(sys.modules) if name.startswith("iutstats."))


def _lacking(pickled: bytes, modules: list[str]) -> list[str]:
    pickle.loads(pickled)
    return [name for name in modules if name not in sys.modules]


def _import(modules: list[str]) -> None:
    for name in modules:
        importlib.import_module(name)


def _run(pickled: bytes, start: int, stop: int) -> list[Any]:
    with progress_bar(False, ""):  # the caller shows it
        return pickle.loads(pickled)(start, stop)
