"""Terms that look beyond one complete row: lags, filled gaps, and centres or knots from the data.

A formula engine evaluates each term on all rows, and only then leaves the incomplete ones out. The
order matters only to these terms, which are found by trying them rather than by their names.
"""

import inspect
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats._cautions import own_filters
from iutstats._storage import Stored
from iutstats.models.data import _columns, _formula
from iutstats.models.data._held import Held

# Trying cannot tell x.fillna(0), which means to give a gap a value, from x > 0, which does not.
_FILLING = re.compile(
    r"\b(fillna|isna|isnull|notna|notnull|isnan|nan_to_num|isfinite|ffill|bfill|interpolate"
    r"|combine_first|fmax|fmin)\b|\breplace\(\s*(np|numpy)\.nan"
)


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, list):
        return (len(value),)
    known = np.ndarray | pd.Series | pd.DataFrame | pd.Categorical | pd.Index
    return value.shape if isinstance(value, known) else ()


def rows_of(namespace: dict[str, Any], n: int, keep: NDArray[Any]) -> dict[str, Any]:
    """The namespace with copies of these rows of each matrix or frame that the formula names."""
    return {
        name: getattr(value, "iloc", value)[keep] if shape_of(value)[:-1] == (n,) else value
        for name, value in namespace.items()
    }


@dataclass(frozen=True)
class Trial:
    """The terms of a formula, to be tried on some rows of its columns."""

    columns: Mapping[str, pd.Series]
    namespace: dict[str, Any]
    size: int

    def values(self, code: str, rows: NDArray[Any] | None = None) -> NDArray[Any] | None:
        """A row of values for each row, or None if the term fails, which the engine will report."""
        rows = np.arange(self.size) if rows is None else rows
        names = {name: _columns.plain(self.columns[name].iloc[rows]) for name in self.used(code)}
        try:
            with own_filters():
                warnings.simplefilter("ignore")
                found = _formula.evaluate(code, rows_of(self.namespace, self.size, rows) | names)
            values = np.asarray(found.data if code.startswith("C(") else found)
            return values.reshape(len(rows), -1) if len(values) == len(rows) else None
        except Exception:  # whatever the user's own functions raise
            return None

    def array(self, name: str) -> NDArray[Any]:
        columns = self.columns
        return columns.array(name) if isinstance(columns, Held) else columns[name].to_numpy()

    def used(self, code: str) -> list[str]:
        return [name for name in _formula.variables(code) if name in self.columns]

    def fills(self, code: str) -> bool:
        """Whether a term, or a function of the user's that it calls, deals with gaps itself."""
        if code.isidentifier() and code in self.columns:
            return False
        called = (self.namespace.get(use.name) for use in _formula.uses(code) if use.called)
        bodies = [function.__code__ for function in called if inspect.isfunction(function)]
        names = [name for body in bodies for name in body.co_names]
        return bool(_FILLING.search(" ".join([code, *names])))

    def is_sequential(self, code: str) -> bool:
        """Whether a term depends on the order of the rows, as a lag or a moving average does."""
        if self._is_elementwise(code):
            return False
        order = np.random.default_rng(0).permutation(self.size)
        values, shuffled = self.values(code), self.values(code, order)
        return values is not None and shuffled is not None and not _alike(values[order], shuffled)

    def needs_all_rows(self, code: str, keep: NDArray[np.bool_]) -> bool:
        """Whether the rows left out have a say in a term, as in center(x), and do not spoil it."""
        if self._is_elementwise(code):
            return False
        values, alone = self.values(code), self.values(code, np.flatnonzero(keep))
        if values is None:  # perhaps a function that only the engine has
            return not any(_columns.is_missing(self.columns[n]).any() for n in self.used(code))
        spoiled = pd.isna(values[keep]).any()
        return not spoiled and (alone is None or not _alike(values[keep], alone))

    def gaps(self, code: str) -> NDArray[np.bool_]:
        """The rows in which a term has no value."""
        values = self.values(code)
        return np.zeros(self.size, dtype=bool) if values is None else pd.isna(values).any(axis=1)

    def _is_elementwise(self, code: str) -> bool:
        """Whether a term plainly takes one row at a time, so that it need not be tried."""
        if _formula.column_of(code):
            return True
        for use in _formula.uses(code):
            value = self.namespace.get(use.name)
            function = getattr(value, use.attribute, None) if use.attribute else value
            known = use.name in ("I", "C") or isinstance(function, np.ufunc)
            if (use.called or use.attribute) and not known:
                return False
        return "[" not in code and ")." not in code


def _alike(one: NDArray[Any], other: NDArray[Any]) -> bool:
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "iuf" and other.dtype.kind in "iuf":
        size = np.abs(other[np.isfinite(other)]).max(initial=0)
        return bool(np.allclose(one, other, rtol=1e-9, atol=1e-11 * size, equal_nan=True))
    gaps = pd.isna(one)
    return bool((gaps == pd.isna(other)).all() and (one[~gaps] == other[~gaps]).all())


def stays_whole(name: str, codes: list[str], trial: Trial) -> bool:
    """Whether a column of integers stays so: floats would rename the levels of C(dose // 100).

    It does not where it is only a covariate, or where its powers overflow, as they do in silence.
    """
    expressions = [code for code in codes if not _formula.column_of(code)]
    for code in expressions:
        columns = {one: trial.columns[one] for one in trial.used(code)}
        floats = {k: v.astype(float) if v.dtype.kind == "i" else v for k, v in columns.items()}
        whole, real = trial.values(code), Trial(floats, trial.namespace, trial.size).values(code)
        if (
            real is not None
            and real.dtype.kind in "fb"
            and (whole is None or not _alike(whole, real))
        ):
            return False
    return bool(expressions) or np.abs(trial.array(name)).max() <= 100


@dataclass(frozen=True)
class Surroundings(Stored):
    """All the rows, complete or not, of the columns along which some terms look."""

    codes: tuple[str, ...]  # those terms
    frame: pd.DataFrame
    namespace: dict[str, Any]
    used: NDArray[np.intp]  # the positions of the rows that the model uses

    def around(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame`, of the rows used, within all rows. Its other columns repeat their first row."""
        source = np.zeros(len(self.frame), dtype=np.intp)
        source[self.used] = np.arange(len(frame))
        whole = frame.iloc[source].set_axis(self.frame.index)
        for name, values in self.frame.items():
            numeric = values.dtype == bool and frame[name].dtype.kind == "f"  # as a response is
            whole[name] = (values.astype(float) if numeric else values).array
        return whole

    def evaluate(self, code: str) -> Any:
        """One of these terms, for the rows used."""
        values = _formula.evaluate(code, self.namespace | dict(self.frame.items()))
        if shape_of(values)[:1] != (len(self.frame),):
            return values
        return getattr(values, "iloc", values)[self.used]
