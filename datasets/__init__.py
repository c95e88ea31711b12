"""Example data, each with its citation and terms.

The data keep their own terms, which `describe` gives; they are not under the licence of the code.
"""

import functools as _functools
import importlib.resources as _resources
import tomllib as _tomllib
import typing as _typing

import pandas as _pd

from iutstats import _checks

__all__ = ["describe", "load", "names"]


@_functools.cache
def _catalogue() -> dict[str, _typing.Any]:
    return _tomllib.loads((_resources.files(__name__) / "catalogue.toml").read_text("utf-8"))


def names() -> list[str]:
    """The names of the data sets."""
    return sorted(_catalogue())


def load(name: str) -> _pd.DataFrame:
    """A new copy of one data set.

    Examples
    --------
    >>> import iutstats as iut
    >>> iut.datasets.load("anorexia").shape
    (72, 3)
    """
    file = _resources.files(__name__) / f"{_checks.choice('data set', name, names())}.csv"
    with file.open("rb") as stream:
        return _pd.read_csv(stream)


def describe(name: str) -> str:
    """What a data set is, with its source, terms and columns, as text to print."""
    entry = _catalogue()[_checks.choice("data set", name, names())]
    columns = [f"  {column}: {meaning}" for column, meaning in entry["columns"].items()]
    head = [f"{name}: {entry['title']}", f"Source: {entry['source']}", f"Terms: {entry['terms']}"]
    return "\n".join([*head, "Columns:", *columns])
