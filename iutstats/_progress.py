"""Signs of life that appear only when a job turns out to be slow: a bar, or else a clock."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from iutstats import _checks

_PATIENCE = 2.0  # seconds
_TICK = 0.25

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

# Set within a job that has a bar or a clock. The event stops that clock.
_shown: ContextVar[threading.Event | None] = ContextVar("shown", default=None)


@contextmanager
def progress_bar(progress: bool | None, label: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the work done and its total. `progress` is True, False or None."""
    wanted = progress is None or _checks.flag("progress", progress)
    wait = _PATIENCE if progress is None else 0
    started, bar = time.monotonic(), None

    def update(done: int, total: int) -> None:
        nonlocal bar
        if not wanted or time.monotonic() - started < wait:
            return
        if bar is None or done < bar.n or total != bar.total:  # a new part of the job
            from tqdm.auto import tqdm

            if bar is not None:
                bar.close()
            bar = tqdm(desc=label, total=total, initial=done, leave=False)
        bar.update(done - bar.n)

    over = _shown.get() or threading.Event()
    over.set()  # a bar replaces the clock, and progress=False silences it
    token = _shown.set(over)
    try:
        yield update
    finally:
        _shown.reset(token)
        if bar is not None:
            bar.close()


@contextmanager
def clock(label: str, *, wanted: bool = True) -> Iterator[None]:
    """Show the time that has passed, in a job that cannot tell how much of it is left."""
    if not wanted or _shown.get() is not None:
        yield
        return
    job = _Job(label, time.monotonic(), threading.Event())
    token = _shown.set(job.over)
    try:
        _watch.add(job)
        yield
    finally:
        _shown.reset(token)
        _watch.remove(job)


@dataclass(eq=False)
class _Job:
    label: str
    started: float
    over: threading.Event
    line: Any = None

    def show(self) -> None:
        seconds = time.monotonic() - self.started
        if self.over.is_set():
            self.hide()
        elif seconds >= _PATIENCE:
            from tqdm.auto import tqdm

            text = f"{self.label}: {seconds:.0f} s"
            if self.line is None:
                self.line = tqdm(desc=text, bar_format="{desc}", leave=False)
            self.line.set_description_str(text)

    def hide(self) -> None:
        if self.line is not None:
            self.line.close()


class _Watch:
    """One thread for all clocks, which ends once none runs. A thread each would slow quick jobs."""

    def __init__(self) -> None:
        self.jobs: set[_Job] = set()
        self.lock, self.running = threading.Lock(), False

    def add(self, job: _Job) -> None:
        with self.lock:
            self.jobs.add(job)
            if not self.running:
                with suppress(RuntimeError):  # a Python without threads, as in a browser
                    threading.Thread(target=self._tick, daemon=True).start()
                    self.running = True

    def remove(self, job: _Job) -> None:
        with self.lock:
            self.jobs.discard(job)
            job.hide()

    def _tick(self) -> None:
        while True:
            time.sleep(_TICK)
            with self.lock:
                self.running = False  # unless there are jobs, and they can be shown
                if not self.jobs:
                    return
                for job in self.jobs:
                    job.show()
                self.running = True


_watch = _Watch()
if hasattr(os, "register_at_fork"):  # the child has no such thread
    os.register_at_fork(after_in_child=partial(_Watch.__init__, _watch))


def clocked(
    label: str,
) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
    """`clock` around a whole function."""

    def decorate(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
        @wraps(function)
        def timed(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
            if _shown.get() is not None:
                return function(*args, **kwargs)
            with clock(label):
                return function(*args, **kwargs)

        return timed

    return decorate
