"""The rows and columns that a model uses: copied, cleaned and complete."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats.engines._student import Floats
from iutstats.models import _columns, _formula
from iutstats.models._columns import Factor
from iutstats.results import _format as fmt
from iutstats.results._axis import Axis
from iutstats.results._estimates import Link, Origin

# A formula that calls one of these deals with missing values or neighbouring rows itself.
_ROW_AWARE = (
    *("fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num", "isfinite"),
    *("ffill", "bfill", "interpolate", "combine_first", "shift", "diff", "rolling", "cumsum"),
)


class UnknownFunction(ValueError):
    """A formula calls a function that we cannot find, though a formula engine may."""


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas frame, a polars frame, an Arrow table or a mapping of columns, as a pandas frame."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    if hasattr(data, "to_pandas"):
        try:
            frame = data.to_pandas()
        except ImportError:  # polars needs pyarrow for that
            frame = pd.DataFrame(data.to_dict(as_series=False))
        for name, dtype in zip(frame, getattr(data, "dtypes", ()), strict=False):
            if str(dtype).startswith("Categorical"):  # whose order is only that of the rows
                frame[name] = frame[name].astype(object)
        return frame
    raise TypeError(f"{argument} must be a pandas or polars DataFrame, not {type(data).__name__}.")


def column(frame: pd.DataFrame, name: Any, role: str = "") -> pd.Series:
    """One column or index level by name. `role` says where the name was given."""
    if not isinstance(name, str | int):
        raise TypeError(f"The column {role} must be given by name, not as {type(name).__name__}.")
    if name in frame.columns:
        found = frame[name]
        if isinstance(found, pd.DataFrame):
            raise ValueError(f"The data have {found.shape[1]} columns named {name!r}. Keep one.")
        return found
    if name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), frame.index, name=name)
    raise _unknown_column(frame, name, role)


def _unknown_column(frame: pd.DataFrame, name: Any, role: str) -> ValueError:
    error = _checks.unknown("column", name, frame.columns, role)
    names = [str(one) for one in frame.columns]
    if len(names) <= 2 and any(mark in "".join(names) for mark in ";,\t|"):
        hint = " The file seems to have been read with the wrong separator: set sep=."
    elif sum(one.startswith("Unnamed:") or one[:1].isdigit() for one in names) * 2 >= len(names):
        hint = " The file may have been read with the wrong header row: set header= or skiprows=."
    elif "formula" in role and any(str(name) in one and not one.isidentifier() for one in names):
        hint = ' In a formula, write a name with spaces or signs as Q("...").'
    else:
        hint = ""
    return ValueError(f"{error}{hint}")


def by_row(argument: str, values: Any, index: pd.Index) -> pd.Series:
    """Values given beside the data, one for each row."""
    if np.ndim(values) != 1 or len(values) != len(index):
        raise ValueError(
            f"{argument} must be a column's name, or have one value for each of the {len(index)} "
            f"rows of the data; its shape is {np.shape(values)}."
        )
    if not isinstance(values, pd.Series):
        keep = isinstance(values, list | pd.Categorical | pd.Index)
        return pd.Series(values if keep else np.asarray(values), index, name=argument)
    if not values.index.equals(index) and values.index.isin(index).all():
        raise ValueError(
            f"{argument} has the rows of the data in another order, so it is unclear whether to "
            "match them by index or by position. Put it in the data, or pass it as an array."
        )
    return values.set_axis(index).rename(argument)


def warn(cautions: Iterable[str | None]) -> tuple[str, ...]:
    """Warn of each caution once, at the line of the user's code that led here, and return them."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("iutstats."):
        frame, level = frame.f_back, level + 1
    messages = tuple(dict.fromkeys(filter(None, cautions)))
    for message in messages:
        warnings.warn(message, UserWarning, stacklevel=level)
    return messages


@dataclass(frozen=True)
class Table:
    """A formula with the complete rows of the columns that it and the other arguments use."""

    formula: str
    frame: pd.DataFrame  # the formula's columns
    extra: dict[str, pd.Series]  # the columns of other arguments, by argument
    namespace: dict[str, Any]  # what else the formula names
    rows: NDArray[np.intp]  # the positions of these rows in the caller's data
    index: pd.Index  # the caller's whole index
    dropped: int = 0
    incomplete: tuple[str, ...] = ()
    axes: dict[str, Axis] = field(default_factory=dict)  # dates and time spans, now held as days
    cautions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def response_names(self) -> list[str]:
        """The expressions left of the "~"."""
        return _formula.factors(_formula.sides(self.formula)[0])

    @property
    def terms(self) -> str:
        """All that is right of the "~"."""
        return _formula.sides(self.formula)[1]

    @property
    def row_aware(self) -> bool:
        """Whether the formula deals with missing values itself, so that some may remain."""
        return _is_row_aware(self.formula)

    def evaluate(self, code: str) -> Any:
        """One expression of the formula, for all rows."""
        try:
            return _formula.evaluate(code, {**self.namespace, **dict(self.frame.items())})
        except NameError as error:
            raise UnknownFunction(f"Cannot evaluate {code} in the formula: {error}.") from None
        except Exception as error:
            self._check_numeric(code)
            raise ValueError(f"Cannot evaluate {code} in the formula: {error}") from error

    def _check_numeric(self, code: str) -> None:
        for name in _formula.variables(code):
            if name in self.frame and _columns.is_text(self.frame[name]):
                raise _columns.not_numbers(name, self.frame[name], "Code two labels as 0 and 1.")

    def numbers(self, code: str) -> Floats:
        """One expression of the formula as finite numbers."""
        values = np.asarray(self.evaluate(code))
        if values.dtype.kind not in "biuf" or values.shape != (len(self),):
            self._check_numeric(code)
            raise ValueError(f"{code} in the formula must give one number for each row.")
        self.check_finite(code, values)
        return values.astype(float)

    def check_finite(self, code: str, values: NDArray[Any]) -> None:
        """Name the rows for which an expression, such as the log of zero, has no finite value."""
        bad = ~np.isfinite(values).reshape(len(values), -1).all(axis=1)
        if bad.any():
            row = self.frame.iloc[[bad.argmax()]]
            names = [name for name in _formula.variables(code) if name in row]
            where = ", ".join(f"{name} = {fmt.short(row[name].iloc[0])}" for name in names)
            why = " The log of zero or of a negative number has no value." * ("log" in code)
            raise ValueError(
                f"{code} is infinite or undefined in {fmt.count(bad.sum(), 'row')}, the first "
                f"being row {_checks.plain(row.index[0])!r} with {where}.{why} Correct or remove "
                "them."
            )

    def response(self) -> Floats:
        """The one response, as finite numbers."""
        first, *others = self.response_names
        if others:
            raise ValueError(
                f"The formula {self.formula!r} has several responses. Use iut.endpoints for that, "
                "or I(...) for arithmetic."
            )
        return self.numbers(first)

    def amounts(self, argument: str) -> Floats:
        """The numbers of an argument such as weights, exposure or status."""
        values = self.extra[argument]
        if values.dtype.kind not in "bif":
            raise _columns.not_numbers(str(values.name), values)
        numbers = values.to_numpy(dtype=float)
        wrong, rule = {
            "exposure": (numbers <= 0, "positive"),
            "status": ((numbers != 0) & (numbers != 1), "1 for an event and 0 for censoring"),
        }.get(argument, (argument.endswith("weights") & (numbers < 0), "zero or positive"))
        if wrong.any():
            raise ValueError(
                f"{argument} must be {rule}, but {values.name!r} holds {numbers[wrong][0]:g}."
            )
        return numbers

    def factor(self, name: str) -> Factor:
        """The column of another argument, or of the formula, as labels."""
        values = self.extra[name] if name in self.extra else self.frame[name]
        return Factor.of(str(values.name), values)

    def grouping(self, design: str) -> Factor | None:
        """The factor of "y ~ arm", or None for "y ~ 1". `design` names the caller in the error."""
        if self.terms == "1":
            return None
        codes = _formula.factors(self.terms)
        name = _formula.column_of(codes[0]) if len(codes) == 1 else None
        if name is None or name not in self.frame:
            raise ValueError(
                f"{design} takes one grouping column and no covariates, as in 'y ~ arm'; got "
                f"{self.formula!r}. For covariates use iut.ols or iut.glm."
            )
        return Factor.of(name, self.frame[name])

    def subset(self, keep: NDArray[Any]) -> "Table":
        """Some of the rows, by mask or position. The caller says why the others are left out."""
        return replace(
            self,
            frame=pd.DataFrame(
                {name: _take(values, keep) for name, values in self.frame.items()},
                self.frame.index[keep],
            ),
            extra={name: _take(values, keep) for name, values in self.extra.items()},
            namespace=_rows_of(self.namespace, len(self), keep),
            rows=self.rows[keep],
        )

    def origin(self, model: str, **fields: Any) -> Origin:
        """The origin of a fit to these rows, with what the summaries must say about them."""
        response = self.response_names[0]
        fields = {"response": describe(response), "link": response_link(response), **fields}
        origin = Origin(model, **{"nobs": len(self), **fields})
        units = [
            f"{name} is counted in days"
            + (f" from {fmt.short(axis.zero)}." if isinstance(axis.zero, pd.Timestamp) else ".")
            for name, axis in self.axes.items()
        ]
        return origin.noting(
            *units, dropped_note(self.dropped, self.incomplete), cautions=self.cautions
        )


def _is_row_aware(formula: str) -> bool:
    return any(f"{word}(" in formula for word in _ROW_AWARE)


def dropped_note(dropped: int, columns: Sequence[str] = ()) -> str:
    if not dropped:
        return "No rows were dropped."
    where = f" in {fmt.joined(columns, 'or')}" if columns else ""
    return f"{fmt.count(dropped, 'row')} dropped for missing values{where}."


def describe(code: str) -> str:
    """An expression as a summary names it: a lone column without its quotes."""
    return _formula.column_of(code) or code


def response_link(code: str) -> Link:
    """The scale of a response that may be transformed."""
    base = _formula.logarithm_base(code)
    if base is not None:
        name = "log" if base == np.e else f"log{base:g}"
        return Link(name, "ratio of geometric means", float(np.log(base)))
    return Link() if _formula.column_of(code) else Link(f"transformed, {code},")


def _take(values: pd.Series, keep: NDArray[Any]) -> pd.Series:
    taken = values.iloc[keep]
    return taken.cat.remove_unused_categories() if taken.dtype == "category" else taken


def _rows_of(namespace: dict[str, Any], n: int, keep: NDArray[Any]) -> dict[str, Any]:
    """The namespace with copies of these rows of each matrix or frame that the formula names."""
    return {
        name: getattr(value, "iloc", value)[keep] if _shape(value)[:-1] == (n,) else value
        for name, value in namespace.items()
    }


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, list):
        return (len(value),)
    known = np.ndarray | pd.Series | pd.DataFrame | pd.Categorical | pd.Index
    return value.shape if isinstance(value, known) else ()


def resolve(
    text: str, data: pd.DataFrame, caller: Mapping[str, Any]
) -> tuple[dict[str, pd.Series], dict[str, Any]]:
    """The names in a formula, as columns and as other objects. The data come first."""
    columns, namespace = {}, {}
    for use in _formula.uses(text):
        name = use.name
        value = caller.get(name, _formula.BARE_FUNCTIONS.get(name))
        if use.called and not callable(value):
            value = _formula.BARE_FUNCTIONS.get(name)
        elif use.called and getattr(value, "__module__", "") == "math":
            value = _formula.BARE_FUNCTIONS.get(name, value)
        if not use.called and (name in data.columns or name in data.index.names):
            columns[name] = column(data, name)
        elif not use.called and not use.option and _shape(value) == (len(data),):
            columns[name] = by_row(name, value, data.index)
        elif value is not None and (use.called or _usable(name, value, text)):
            namespace[name] = value.copy() if _shape(value) else value
        elif not use.called and not (_formula.is_builtin(name) and _usable(name, None, text)):
            raise _unknown_column(data, name, "in the formula")
    return columns, namespace


def _usable(name: str, value: Any, text: str) -> bool:
    """Whether an object that is not a column can stand where the formula has `name`."""
    alone = any(_formula.column_of(code) == name for code in _formula.factors(text))
    return not alone or len(_shape(value)) == 2


def read_table(
    formula: Any,
    data: Any,
    caller: Mapping[str, Any],
    extra: Mapping[str, Any] | None = None,
    *,
    labels: Sequence[str] | bool = (),
    more_terms: Sequence[str] = (),
    subset: Any = None,
) -> Table:
    """Read what `formula` and the arguments in `extra` need from `data`.

    `extra` maps arguments to a column's name, to values by row, or to None. `labels` names the
    formula's columns that are groups whatever they hold; True means all right of the "~".
    """
    response, terms = _formula.sides(formula)
    text = " + ".join([formula, *more_terms])
    _formula.check_powers(text)
    data = as_frame(data)
    columns, namespace = resolve(text, data, caller)
    others = {
        argument: column(data, value, f"for {argument}")
        if isinstance(value, str) or np.ndim(value) == 0
        else by_row(argument, value, data.index)
        for argument, value in (extra or {}).items()
        if value is not None
    }

    chosen = np.ones(len(data), dtype=bool)
    if subset is not None:
        chosen[:] = False
        chosen[pd.Series(np.arange(len(data)), data.index).loc[subset].to_numpy()] = True
    row_aware = _is_row_aware(formula)
    keep, incomplete = chosen.copy(), {}
    for values in [*([] if row_aware else columns.values()), *others.values()]:
        if (missing := _columns.is_missing(values) & chosen).any():
            keep &= ~missing
            incomplete[str(values.name)] = missing.sum()
    if not keep.any():
        counts = ", ".join(f"{name!r} is missing in {n}" for name, n in incomplete.items())
        raise ValueError(f"The data have no complete rows among {chosen.sum()}. {counts}".strip())

    everything = keep.all()
    columns, others = (
        {name: _columns.plain(one if everything else one[keep]) for name, one in group.items()}
        for group in (columns, others)
    )
    for values in [*columns.values(), *others.values()]:
        _columns.check_finite(str(values.name), values)
    groups = _formula.variables(terms) if labels is True else labels or ()
    axes, cautions = _prepare(columns, response, " + ".join([terms, *more_terms]), groups)
    for values in [*columns.values(), *others.values()]:
        if _columns.is_text(values):
            cautions.append(_columns.doubtful_labels(str(values.name), _levels(values)))

    index = data.index[keep]
    frame = pd.DataFrame({name: one.reset_index(drop=True) for name, one in columns.items()})
    return Table(
        formula,
        frame.set_axis(index) if columns else pd.DataFrame(index=index),
        others,
        _rows_of(namespace, len(data), keep),
        np.flatnonzero(keep),
        data.index,
        int(chosen.sum() - keep.sum()),
        tuple(incomplete),
        axes,
        warn(cautions),
    )


def _levels(values: pd.Series) -> Any:
    """The distinct labels, which must be of one kind to have an order."""
    levels = values.dropna().unique()
    texts = [isinstance(level, str) for level in levels]
    if any(texts) and not all(texts) and values.dtype == object:
        raise ValueError(
            f"Column {values.name!r} mixes text with other values: "
            f"{_checks.listing([levels[texts.index(True)], levels[texts.index(False)]])}. Convert "
            "it with pd.to_numeric, or with .astype(str) if these are labels."
        )
    return levels


def _prepare(
    columns: dict[str, pd.Series], response: str, terms: str, groups: Sequence[str]
) -> tuple[dict[str, Axis], list[str | None]]:
    """Give each column, in place, the type in which a formula engine reads it rightly."""
    axes, cautions = {}, []
    for name, values in columns.items():
        codes = [code for code in _formula.factors(terms) if name in _formula.variables(code)]
        found = [use for code in codes for use in _formula.uses(code) if use.name == name]
        grouping = name in groups or any(use.labelled for use in found)
        kind = values.dtype.kind
        if kind in "mM" and not grouping and not _handles_time(codes or [response]):
            axes[name] = Axis.of(name, values)
            columns[name] = pd.Series(axes[name].numbers(values), values.index, name=name)
        elif kind == "b" and name in map(_formula.column_of, _formula.factors(response)):
            columns[name] = values.astype(float)
        elif kind == "i" and not grouping and max(values.max(), -values.min()) > 100:
            columns[name] = values.astype(float)  # powers of integers overflow in silence
        elif values.dtype == object and codes:
            if not grouping and any(map(_takes_as_given, codes)):
                cautions.append(_columns.numbers_as_text(name, values, _formula.quoted(name)))
            if all(map(_formula.column_of, codes)):
                _levels(values)
                columns[name] = values.astype("category")  # which the engines read far faster
    return axes, cautions


def _handles_time(codes: Sequence[str]) -> bool:
    """Whether the formula turns a date or time span into a number itself."""
    marks = (".dt.", "Timedelta", "timedelta", "Timestamp", "datetime", ".astype", ".map", ".apply")
    return any(mark in code for code in codes for mark in marks)


def _takes_as_given(code: str) -> bool:
    """Whether an expression uses its columns as they are, or in arithmetic, which text allows."""
    found = _formula.uses(code)
    arithmetic = code.startswith("I(") and "=" not in code and not any(u.attribute for u in found)
    return bool(_formula.column_of(code)) or (arithmetic and sum(u.called for u in found) == 1)
