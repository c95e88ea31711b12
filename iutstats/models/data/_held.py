"""Plain columns, held as arrays until someone asks for a Series or a frame.

On a trial's few rows, making those takes pandas longer than a model takes to fit.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats.engines._arrays import Floats
from iutstats.estimates._axis import Axis
from iutstats.models.data import _exports
from iutstats.models.data._columns import Factor

#: Numbers or bools; text that is to be a categorical; or a column of any other kind.
Values: TypeAlias = NDArray[Any] | Factor | pd.Series

MOST_KEPT = 100  # labels of a column, for which what we work out is kept for the next fit

_Found = TypeVar("_Found")


def kept_for_few(function: Callable[..., _Found]) -> Callable[..., _Found]:
    """Remember the answers of a function whose first argument is some labels, unless many."""
    kept = lru_cache(maxsize=128)(function)

    @wraps(function)
    def call(labels: tuple[Any, ...], *rest: Hashable) -> _Found:
        return (kept if len(labels) <= MOST_KEPT else function)(labels, *rest)

    return call


def tidy(column: pd.Series) -> NDArray[Any] | Factor | None:
    """A copy of numbers or text in which there is nothing to drop, restore or refuse; else None."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype in (float, np.int64, bool):
        values = column.to_numpy()
        if dtype.kind == "f" and (
            not np.isfinite(values).all() or _exports.restored_numbers(values)[1]
        ):
            return None
        return values.copy()
    text = Factor.of_text(str(column.name), column)
    clean = text and all(one and one == _exports.restored_value(one) for one in text.levels)
    return text if clean else None


class Held(Mapping[str, pd.Series]):
    """Columns by name, matched by position. `held` has each in the form that costs nothing."""

    def __init__(self, held: Mapping[str, Values], index: pd.Index) -> None:
        self.held, self.index = held, index

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Held":
        columns = cls(dict(frame.items()), frame.index)
        columns.frame = frame
        return columns

    def __getitem__(self, name: str) -> pd.Series:
        values = self.held[name]
        if isinstance(values, pd.Series):
            return values
        return pd.Series(_array(values), self.index, name=name, copy=True)

    def __contains__(self, name: object) -> bool:
        return name in self.held

    def __iter__(self) -> Iterator[str]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)

    def array(self, name: str) -> NDArray[Any]:
        values = self.held[name]
        return values if isinstance(values, np.ndarray) else np.asarray(self[name].array)

    def numbers(self, name: str) -> Floats:
        """Numbers, dates or time spans along their own axis."""
        values = self.held[name] if isinstance(self.held[name], np.ndarray) else self[name]
        return Axis.of(name, values).numbers(values)

    def factor(self, name: str) -> Factor:
        values = self.held[name]
        if isinstance(values, np.ndarray) and values.dtype.kind == "i":
            return Factor.of_array(name, values)
        return values if isinstance(values, Factor) else Factor.of(name, self[name])

    def is_categorical(self, name: str) -> bool:
        values = self.held[name]
        return isinstance(values, Factor) or isinstance(values.dtype, pd.CategoricalDtype)

    def replacing(self, name: str, values: Values) -> "Held":
        return Held({**self.held, name: values}, self.index)

    @cached_property
    def frame(self) -> pd.DataFrame:
        if not self.held:
            return pd.DataFrame(index=self.index)
        if any(isinstance(one, pd.Series) and one.dtype == object for one in self.held.values()):
            # pandas would convert an array of objects.
            frame = pd.DataFrame({name: self[name].reset_index(drop=True) for name in self})
            return frame.set_axis(self.index)
        return pd.DataFrame({name: _array(one) for name, one in self.held.items()}, self.index)


class Plain(Held):
    """The same, but text comes as a plain column of strings."""

    def __getitem__(self, name: str) -> pd.Series:
        text = self.held[name]
        if not isinstance(text, Factor):
            return super().__getitem__(name)
        values = np.array(text.levels, dtype=object)[text.codes]
        return pd.Series(values, self.index, object, name, copy=False)


def _array(values: Values) -> Any:
    if isinstance(values, Factor):
        dtype = categories(values.levels)
        return pd.Categorical.from_codes(values.codes, dtype=dtype, validate=False)
    if isinstance(values, pd.Series):
        return values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    return values


@kept_for_few
def categories(labels: tuple[str, ...]) -> pd.CategoricalDtype:
    """The dtype that ``astype("category")`` gives to text with these labels."""
    return pd.Series(labels, dtype=object).astype("category").dtype
