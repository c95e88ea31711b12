"""Signs of life that appear only when a job turns out to be slow: a bar, or else a clock."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from iutstats import _checks

_PATIENCE = 2.0  # seconds
_TICK = 0.5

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
    over = threading.Event()
    thread = threading.Thread(target=_tick, args=(label, time.monotonic(), over), daemon=True)
    try:
        thread.start()
    except RuntimeError:  # a Python without threads, as in a browser
        over.set()
    token = _shown.set(over)
    try:
        yield
    finally:
        _shown.reset(token)
        over.set()
        if thread.is_alive():
            thread.join()


def _tick(label: str, started: float, over: threading.Event) -> None:
    if over.wait(_PATIENCE):
        return
    from tqdm.auto import tqdm

    def text() -> str:
        return f"{label}: {time.monotonic() - started:.0f} s"

    with tqdm(desc=text(), bar_format="{desc}", leave=False) as line:
        while not over.wait(_TICK):
            line.set_description_str(text())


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
