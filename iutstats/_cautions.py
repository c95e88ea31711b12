"""The named warnings, and cautions: warnings held as data, to be raised and printed alike."""

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class IutWarning(UserWarning):
    """The base of every warning of iutstats. A result's `cautions` hold the same texts."""


class DataWarning(IutWarning):
    """The frame may not mean what it seems to."""


class MarginWarning(IutWarning):
    """A margin may be in the wrong unit, or on the wrong scale."""


class AccuracyWarning(IutWarning):
    """The level may not hold here."""


@dataclass(frozen=True)
class Caution:
    """A reason to doubt a result. The text names the cause, and a cure that works."""

    text: str
    category: type[IutWarning] = AccuracyWarning
    settled: bool = False  # raised when the data were read, and not again with each result


_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Raise no cautions for results that are parts of another, which raises them itself."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


_filters = threading.RLock()


@contextmanager
def own_filters() -> Iterator[None]:
    """`warnings.catch_warnings`, one thread at a time: two would leave each other's filters on."""
    with _filters, warnings.catch_warnings():
        yield


def warn(cautions: Iterable[Caution]) -> None:
    """Raise each caution once, at the line of the user's code that led here."""
    if _quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("iutstats."):
        frame, level = frame.f_back, level + 1
    for caution in dict.fromkeys(cautions):
        if not caution.settled:
            warnings.warn(caution.text, caution.category, stacklevel=level)


def warn_now(
    texts: Iterable[str | None], category: type[IutWarning] = DataWarning
) -> tuple[Caution, ...]:
    """Warn of what was seen in reading the data, and return it for the summaries to print."""
    if not (distinct := dict.fromkeys(filter(None, texts))):
        return ()
    warn(Caution(text, category) for text in distinct)
    return tuple(Caution(text, category, settled=True) for text in distinct)
