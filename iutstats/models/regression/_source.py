"""What a statsmodels model was built from, kept so that it outlives the caller's data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.base.data import PandasData
from statsmodels.base.model import Model, Results

from iutstats import _checks
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.estimates._axis import Axis, Extent
from iutstats.estimates._origin import Origin
from iutstats.models.data import _columns, _formula, _frames
from iutstats.models.data._held import Held
from iutstats.models.effects._blueprint import Blueprint
from iutstats.models.effects._grid import Categorical, Grid
from iutstats.models.effects._plain import Design
from iutstats.models.regression import _curves, _private
from iutstats.models.regression._private import SPEC_FIELD


class FormulaData(Stored, PandasData):
    """A model's data, which are unpickled without a search of the stack for the formula's names."""

    blueprint: Blueprint
    # Of a plain formula. statsmodels has had them as arrays, and gets each frame when it asks.
    designs: tuple[Design, Design]

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.blueprint.frame

    @cached_property
    def orig_endog(self) -> pd.DataFrame:
        return self.designs[0].frame(self.blueprint.columns.index)

    @cached_property
    def orig_exog(self) -> pd.DataFrame:
        return self.designs[1].frame(self.blueprint.columns.index)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        create, arguments, (version, fields) = super().__reduce_ex__(protocol)
        del fields[SPEC_FIELD]  # which the blueprint knows how to store
        fields.pop("designs", None)
        fields |= {name: getattr(self, name) for name in ("frame", "orig_endog", "orig_exog")}
        return create, arguments, (version, fields)

    def __setstate__(self, state: dict[str, Any] | tuple[int, dict[str, Any]]) -> None:
        super().__setstate__(state)
        setattr(self, SPEC_FIELD, self.blueprint.spec)


def adopt(model: Model, formula: str, columns: Held, namespace: dict[str, Any]) -> Blueprint:
    """Make a formula model's data stand alone, on `columns`, which the caller does not hold."""
    data = model.data
    spec = getattr(data, SPEC_FIELD)
    names = data.xnames[: _private.full_design(model).shape[1]]
    data.__class__ = FormulaData
    data.blueprint = Blueprint(formula, columns, namespace, spec, names)
    vars(data).pop("frame", None)
    return data.blueprint


def used_rows(model: Model, frame: pd.DataFrame) -> NDArray[np.intp] | None:
    """The positions of the rows that statsmodels kept, or None if it kept all."""
    if len(model.endog) == len(frame):
        return None
    kept = np.delete(np.arange(len(frame)), _private.missing_rows(model))
    if len(kept) == len(model.endog):
        return kept
    # A GEE keeps only their labels, which may be repeated.
    if frame.index.is_unique:
        return np.flatnonzero(frame.index.isin(model.data.row_labels))
    names = [name for name in _formula.variables(model.formula) if name in frame]
    return np.flatnonzero(frame[names].notna().all(axis=1))


def extents(columns: Held, over: str, factor: str) -> dict[Any, Extent]:
    """The extent of the column `over` in each level of `factor`."""
    x, groups = columns.numbers(over), columns.factor(factor)
    parts = {level: x[groups.codes == i] for i, level in enumerate(groups.levels)}
    return {level: Extent(v.min(), v.max(), len(v)) for level, v in parts.items() if len(v)}


@dataclass(frozen=True)
class Source(Stored):
    """The rows and the formula behind a model."""

    origin: Origin
    blueprint: Blueprint | str  # or the reason that there is none
    kept: NDArray[np.intp] | None = None  # the rows of the blueprint's frame that were used
    axes: Mapping[str, Axis] = field(default_factory=dict)
    index: pd.Index | None = None  # that of the caller's data
    rows: NDArray[np.intp] | None = None  # the rows of the caller's data that were used
    subjects: tuple[str, NDArray[np.intp]] | None = None  # a column that seems to hold them, coded
    exposure: str = ""  # the name of that column

    def curve_cautions(self, result: Results, over: str, factors: Sequence[str]) -> list[Caution]:
        """What the rows say against a curve. After `remove_data` they say nothing."""
        if isinstance(self.blueprint, str) or result.model.exog is None:
            return []
        used = self._used()
        names = [name if name in used else _formula.column_of(name) or name for name in factors]
        return list(_curves.curve_cautions(result, used, over, names, self.subjects))

    def observed(self, over: str, factor: str) -> dict[Any, Extent]:
        if isinstance(self.blueprint, str):
            return {}
        return extents(self._used(), over, factor)

    def grid(self, model: Model) -> Grid | str:
        if isinstance(self.blueprint, str):
            return self.blueprint
        exog, frequencies = _private.full_design(model), getattr(model, "freq_weights", None)
        return Grid(self.blueprint, self._used(), np.asarray(exog), self.axes, frequencies)

    def _used(self) -> Held:
        """The formula's columns, in the rows that were used."""
        assert isinstance(self.blueprint, Blueprint)
        columns = self.blueprint.columns
        return columns if self.kept is None else Held.of(columns.frame.iloc[self.kept])

    def trimmed(self, argument: str, values: Any) -> Any:
        """Labels by row, such as clusters, given for the caller's rows or for those used."""
        if self.index is None or self.rows is None:
            return values
        if isinstance(values, tuple | list) and len(values) == 2 and np.ndim(values[0]):
            return np.column_stack([self.trimmed(argument, one) for one in values])
        if np.ndim(values) == 2:
            if isinstance(values, pd.DataFrame):
                columns = [column for _, column in values.items()]
            else:
                columns = list(np.asarray(values).T)
            return np.column_stack([self.trimmed(argument, one) for one in columns])
        if isinstance(values, str):
            raise TypeError(f"{argument} takes the values themselves, as in data[{values!r}].")
        of_all = isinstance(values, pd.Series) and values.index.equals(self.index)
        if np.ndim(values) == 1 and len(values) == len(self.rows) and not of_all:
            column = _frames.by_row(argument, values, self.index[self.rows])
        else:
            column = _frames.by_row(argument, values, self.index).iloc[self.rows]
        if _columns.is_missing(column).any():
            raise ValueError(
                f"{argument} is missing for some of the rows used. Drop those rows first."
            )
        plain = _columns.plain(column)
        if argument == "time" and plain.dtype.kind in "if" and not (plain % 1).any():
            return plain.to_numpy(dtype=np.int64)  # the gaps between times are lags
        return pd.factorize(plain, sort=True)[0]

    def design_rows(self, data: Any, grid: Grid) -> pd.DataFrame:
        """The design matrix of new data, with nan in the rows that are incomplete."""
        assert isinstance(self.blueprint, Blueprint)
        if isinstance(data, pd.Series):
            data = data.to_frame() if data.name in grid.variables else data.to_frame().T
        elif isinstance(data, Mapping) and not any(map(_checks.is_sequence, data.values())):
            data = {name: [value] for name, value in data.items()}
        data = _frames.as_frame(data, "exog")
        given = {name: _frames.column(data, name, "in the new data") for name in grid.variables}
        columns, complete = {}, np.ones(len(data), dtype=bool)
        settings: dict[str, NDArray[Any]] = {}
        for name, variable in grid.variables.items():
            present = ~_columns.is_missing(given[name])
            values = _columns.typed(given[name][present])
            if isinstance(variable, Categorical):
                codes, levels = pd.factorize(values)
                known = np.array([variable.setting(one) for one in levels], int)[codes]
            else:
                known = variable.axis.numbers(values)
            settings[name] = np.zeros(len(data), dtype=known.dtype)
            settings[name][present] = known
            column = pd.Series(variable.column(known)).set_axis(np.flatnonzero(present))
            columns[name] = column.reindex(range(len(data)))
            complete &= present

        frame = pd.DataFrame(columns, pd.RangeIndex(len(data)))
        along = self.blueprint.row_aware
        if not self._is_own(frame):  # on which even x - x.mean() is right
            others = [term for term in grid.terms if term not in along]
            chosen = {name: values[complete] for name, values in settings.items()}
            rows = grid.rows(chosen, int(complete.sum()), others)
            if not along:
                matrix = np.full((len(data), len(self.blueprint.names)), np.nan)
                matrix[complete] = rows
                return pd.DataFrame(matrix, data.index, list(self.blueprint.names))
        matrix = self.blueprint.transform(frame)
        for name in {name for term in grid.terms if term not in along for name in term.variables}:
            matrix[frame[name].isna()] = np.nan
        return pd.DataFrame(matrix, data.index, list(self.blueprint.names))

    def _is_own(self, frame: pd.DataFrame) -> bool:
        """Whether new data hold just what the formula transformed in the fit."""
        assert isinstance(self.blueprint, Blueprint)
        own, codes = self.blueprint.frame, _formula.factors(self.blueprint.formula)
        expressions = [code for code in codes if not _formula.column_of(code)]
        names = {name for code in expressions for name in _formula.variables(code)}
        return (
            bool(names)
            and len(frame) == len(own)
            and all(
                np.array_equal(values.isna(), own[name].isna())
                and np.array_equal(values.dropna(), own[name].dropna())
                for name, values in frame.items()
                if name in names
            )
        )
