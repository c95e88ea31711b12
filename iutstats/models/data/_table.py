"""The rows and columns that a model uses: copied, cleaned and complete."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.estimates._axis import Axis
from iutstats.estimates._origin import NONE_DROPPED, Origin
from iutstats.estimates._quantity import MEAN, PROPORTION, Measure
from iutstats.models.data import _columns, _formula
from iutstats.models.data._columns import Factor
from iutstats.models.data._held import Held
from iutstats.models.data._terms import rows_of

_MOST_LEVELS = 8  # of a factor by which dropped rows are counted


class UnknownFunction(ValueError):
    """A formula calls a function that we cannot find, though a formula engine may."""


@dataclass(frozen=True)
class Table(Stored):
    """A formula with the complete rows of the columns that it and the other arguments use."""

    formula: str
    columns: Held  # the formula's
    extra: dict[str, pd.Series]  # the columns of other arguments, by argument
    namespace: dict[str, Any]  # what else the formula names
    rows: NDArray[np.intp]  # the positions of these rows in the caller's data
    index: pd.Index  # the caller's whole index
    dropped: int = 0
    incomplete: tuple[str, ...] = ()
    axes: dict[str, Axis] = field(default_factory=dict)  # dates and time spans, now held as days
    cautions: tuple[Caution, ...] = ()
    notes: tuple[str, ...] = ()  # how the columns were read
    losses: str = ""  # the dropped rows, by arm and other factors

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        create, arguments, (version, fields) = super().__reduce_ex__(protocol)
        fields["frame"] = fields.pop("columns").frame
        return create, arguments, (version, fields)

    def __setstate__(self, state: dict[str, Any] | tuple[int, dict[str, Any]]) -> None:
        super().__setstate__(state)
        vars(self)["columns"] = Held.of(vars(self).pop("frame"))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def frame(self) -> pd.DataFrame:
        return self.columns.frame

    @property
    def response_names(self) -> list[str]:
        """The expressions left of the "~"."""
        return _formula.factors(_formula.sides(self.formula)[0])

    @property
    def terms(self) -> str:
        """All that is right of the "~"."""
        return _formula.sides(self.formula)[1]

    def evaluate(self, code: str) -> Any:
        """One expression of the formula, for all rows."""
        if code.isidentifier() and code in self.columns:
            return self.columns[code]
        used = {
            name: self.columns[name] for name in _formula.variables(code) if name in self.columns
        }
        try:
            return _formula.evaluate(code, {**self.namespace, **used})
        except NameError as error:
            raise UnknownFunction(f"Cannot evaluate {code} in the formula: {error}.") from None
        except Exception as error:
            self._check_numeric(code)
            raise ValueError(f"Cannot evaluate {code} in the formula: {error}") from error

    def array(self, code: str) -> NDArray[Any]:
        """The same as an array, which the caller must not change."""
        if code.isidentifier() and code in self.columns:
            return self.columns.array(code)
        return _array(self.evaluate(code))

    def _check_numeric(self, code: str) -> None:
        for name in _formula.variables(code):
            if name in self.frame and _columns.is_text(self.frame[name]):
                raise _columns.not_numbers(name, self.frame[name])

    def numbers(self, code: str) -> Floats:
        """One expression of the formula as finite numbers."""
        values = self.array(code)
        if values.dtype.kind not in "biuf" or values.shape != (len(self),):
            self._check_numeric(code)
            raise ValueError(f"{code} in the formula must give one number for each row.")
        self.check_finite(code, values)
        return values.astype(float)

    def check_finite(self, code: str, values: NDArray[Any]) -> None:
        """Name the rows for which an expression, such as the log of zero, has no finite value."""
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values).reshape(len(values), -1).all(axis=1)
            row = self.frame.iloc[[bad.argmax()]]
            names = [name for name in _formula.variables(code) if name in row]
            where = ", ".join(f"{name} = {fmt.short(row[name].iloc[0])}" for name in names)
            why = " The log of zero or of a negative number has no value." if "log" in code else ""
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
        values = _columns.as_numbers(self.extra[argument])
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
        if argument.endswith("weights") and not numbers.any():
            raise ValueError(f"{argument} must not all be zero, as {values.name!r} is.")
        return numbers

    def factor(self, name: str) -> Factor:
        """The column of another argument, or of the formula, as labels."""
        if name not in self.extra:
            return self.columns.factor(name)
        return Factor.of(str(self.extra[name].name), self.extra[name])

    def grouping(self, design: str) -> Factor | None:
        """The factor of "y ~ arm", or None for "y ~ 1". `design` names the caller in the error."""
        if self.terms == "1":
            return None
        codes = _formula.factors(self.terms)
        name = _formula.column_of(codes[0]) if len(codes) == 1 else None
        if name is None or name not in self.columns:
            instead = "iut.phreg" if "status" in self.extra else "iut.ols or iut.glm"
            raise ValueError(
                f"{design} takes one grouping column and no covariates, as in 'y ~ arm'; got "
                f"{self.formula!r}. For covariates use {instead}."
            )
        return self.columns.factor(name)

    def subset(self, keep: NDArray[Any]) -> "Table":
        """Some of the rows, by mask or position. The caller says why the others are left out."""
        taken = {name: _take(values, keep) for name, values in self.columns.items()}
        return replace(
            self,
            columns=Held(taken, self.columns.index[keep]),
            extra={name: _take(values, keep) for name, values in self.extra.items()},
            namespace=rows_of(self.namespace, len(self), keep),
            rows=self.rows[keep],
        )

    def noting(self, note: str, cautions: Sequence[Caution] = ()) -> "Table":
        """The same with one more note for the summaries, and perhaps cautions."""
        return replace(self, notes=(*self.notes, note), cautions=(*self.cautions, *cautions))

    def origin(self, model: str, **fields: Any) -> Origin:
        """The origin of a fit to these rows, with what the summaries must say about them."""
        response = self.response_names[0]
        values = None
        if _formula.logarithm_base(response) is None:
            with suppress(ValueError):  # labels, which the design reads or refuses in its own way
                values = self.array(response)
        measure = response_measure(response, values)
        fields = {"response": describe(response), "measure": measure, **fields}
        origin = Origin(model, **{"nobs": len(self), "dropped": self.dropped, **fields})
        units = [
            f"{name} is counted in days"
            + (f" from {fmt.short(axis.zero)}." if isinstance(axis.zero, pd.Timestamp) else ".")
            for name, axis in self.axes.items()
        ]
        dropped = dropped_note(self.dropped, self.incomplete, self.losses)
        return origin.noting(*self.notes, *units, dropped, cautions=self.cautions)


def dropped_note(dropped: int, columns: Sequence[str] = (), losses: str = "") -> str:
    if not dropped:
        return NONE_DROPPED
    where = f" in {fmt.joined(columns, 'or')}" if columns else ""
    return f"{fmt.count(dropped, 'row')} dropped for missing values{where}. {losses}".strip()


def losses_by_level(columns: Iterable[pd.Series], keep: NDArray[np.bool_]) -> str:
    """The rows that each level loses, in those columns that have few, to show lopsided dropout."""
    sentences = []
    for column in columns:
        known = ~_columns.is_missing(column)
        if keep[known].all() or column[known].nunique() > min(_MOST_LEVELS, known.sum() / 2):
            continue
        codes, levels = pd.factorize(_columns.plain(column[known]), sort=True)
        lost, sizes = np.bincount(codes, ~keep[known]), np.bincount(codes)
        counts = (
            f"{k:,.0f} of {n:,} in {_columns.label(_checks.plain(level))}"
            for level, k, n in zip(levels, lost, sizes, strict=True)
        )
        sentences.append(f"By {column.name}: {', '.join(counts)}.")
    return " ".join(sentences)


def describe(code: str) -> str:
    """An expression as a summary names it: a lone column without its quotes."""
    return _formula.column_of(code) or code


def response_measure(code: str, values: Any = None) -> Measure:
    """What the mean of a response is, when that may be transformed."""
    base = _formula.logarithm_base(code)
    if base is not None:
        return Measure.mean_logarithm(base)
    numbers = _array(values)
    if (
        numbers.dtype.kind in "biuf"
        and numbers.ndim == 1
        and ((numbers == 0) | (numbers == 1)).all()
    ):
        return PROPORTION
    if _formula.column_of(code):
        return MEAN
    return Measure(link=f"transformed, {code},", transformed=True)


def _array(values: Any) -> NDArray[Any]:
    """As `np.asarray`, which takes far longer to find a Series' values."""
    return np.asarray(values.array if isinstance(values, pd.Series) else values)


def _take(values: pd.Series, keep: NDArray[Any]) -> pd.Series:
    taken = values.iloc[keep]
    return taken.cat.remove_unused_categories() if taken.dtype == "category" else taken
