"""Design matrices of plain formulas, without patsy's cost on each small frame.

A plain term is made of columns, C(column, ...) and arithmetic on numbers. Its coding depends on the
formula and the levels alone, so patsy works that out once, and numpy fills in the rows. Each
function here returns None for anything else, and its caller then asks the formula engine.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from numpy.typing import NDArray

from iutstats.engines._arrays import Floats
from iutstats.models.data import _formula
from iutstats.models.data._columns import Factor
from iutstats.models.data._held import Held

Columns = Mapping[str, NDArray[Any] | Factor]

_STATELESS = {"I", "C", "Treatment", "Sum", "Helmert", "Diff", "Poly"}
_MOST_LEVELS = 100  # of a coding that is kept: its contrasts grow as their square


def matrix(spec: Any, columns: Columns, namespace: Mapping[str, Any], size: int) -> Floats | None:
    """What `patsy.build_design_matrices` makes of `size` complete rows."""
    values = {}
    for factor, info in spec.factor_infos.items():
        if not (
            isinstance(factor, patsy.EvalFactor) and _is_plain(factor.code, columns, namespace)
        ):
            return None
        if (found := _values(factor.code, info, columns, namespace, size)) is None:
            return None
        values[factor] = found
    built, start = np.empty((size, len(spec.column_name_indexes)), order="F"), 0
    for subterms in spec.term_codings.values():
        for subterm in subterms:
            parts = [
                contrast.matrix.take(values[factor], axis=0)
                if (contrast := subterm.contrast_matrices.get(factor))
                else values[factor]
                for factor in subterm.factors
            ]
            stop = start + subterm.num_columns
            built[:, start:stop] = reduce(_crossed, parts) if parts else 1
            start = stop
    return built


def _crossed(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    """The products of their columns, of which the first one's vary fastest."""
    width = first.shape[1] * second.shape[1]
    return np.multiply(first[:, None, :], second[:, :, None], dtype=float).reshape(
        len(first), width
    )


def _is_plain(code: str, columns: Columns, namespace: Mapping[str, Any]) -> bool:
    """Whether an expression learns nothing from the rows, and calls nothing of the user's."""
    for use in _formula.uses(code):
        if use.name in columns:
            known = not (use.called or use.attribute)
        elif use.name in namespace:
            value = namespace[use.name]
            function = getattr(np, use.attribute, None) if value is np else value
            known = isinstance(function, np.ufunc)
        else:
            known = use.name in _STATELESS
        if not known:
            return False
    if "Q" in columns or "Q" in namespace or "`" in code:
        return False
    if code.startswith("C("):
        names = [use.name for use in _formula.uses(code) if use.name in columns]
        return names == [_formula.column_of(code)] and _formula.is_one_call(code)
    return bool(_formula.column_of(code)) or not re.search(r"[\[{]|\)\s*\.|\bC\b", code)


def _values(
    code: str, info: Any, columns: Columns, namespace: Mapping[str, Any], size: int
) -> NDArray[Any] | None:
    """One factor: a column of numbers, or each row's position among patsy's levels."""
    name = _formula.column_of(code)
    if name is not None:
        values = columns.get(name)
    else:
        used = {one: columns[one] for one in _formula.variables(code) if one in columns}
        if not all(isinstance(one, np.ndarray) and one.dtype == float for one in used.values()):
            return None  # pandas divides integers, and compares labels, in its own way
        try:
            values = _formula.evaluate(code, {**namespace, **used})
        except Exception:  # which the engine will report
            return None
    if isinstance(values, np.ndarray) and values.shape == (size,):
        if info.type == "numerical":
            usable = values.dtype.kind in "if" and np.isfinite(values).all()
            return values[:, None] if usable and info.num_columns == 1 else None
        values = Factor.of_array(code, values) if values.dtype.kind in "bif" else None
    if not isinstance(values, Factor) or info.type != "categorical":
        return None
    known = {level: i for i, level in enumerate(info.categories)}
    positions = np.array([*(known.get(level, -1) for level in values.levels), -1])[values.codes]
    return None if (positions < 0).any() else positions


@dataclass
class _Rows:
    """Rows from which to learn a coding. They are no part of its key, and are not kept."""

    columns: Held | None = field(compare=False)

    def __hash__(self) -> int:
        return 0


@lru_cache(maxsize=128)
def _specs(
    formula: str, namespace: tuple[tuple[str, Any], ...], layout: str, constant: bool, rows: _Rows
) -> tuple[Any, Any] | None:
    assert rows.columns is not None
    frame, rows.columns = rows.columns.frame, None
    environment = patsy.EvalEnvironment([dict(namespace)])
    try:
        response, terms = patsy.incr_dbuilders(formula, lambda: iter([frame]), environment)
    except Exception:  # which the engine will report
        return None
    if not constant and "Intercept" in terms.term_names:
        terms = terms.subset([name for name in terms.term_names if name != "Intercept"])
    return response, terms


class Design(NamedTuple):
    """One side of a formula."""

    matrix: Floats
    spec: patsy.DesignInfo

    def frame(self, index: pd.Index) -> pd.DataFrame:
        """As patsy gives it."""
        frame = pd.DataFrame(self.matrix, index, self.spec.column_names)
        vars(frame)["design_info"] = self.spec
        return frame


def designs(
    formula: str, held: Held, namespace: Mapping[str, Any], *, constant: bool = True
) -> tuple[Design, Design] | None:
    """What `patsy.dmatrices` makes of complete rows; without its constant, for a Cox model."""
    if not all(value is np or isinstance(value, np.ufunc) for value in namespace.values()):
        return None
    labelled = {use.name for use in _formula.uses(formula) if use.labelled}
    columns: dict[str, NDArray[Any] | Factor] = {}
    layout: list[tuple[Any, ...]] = []
    for name, column in held.held.items():
        if isinstance(column, Factor):
            columns[name] = column
            layout.append((name, column.levels))
            if len(column.levels) > _MOST_LEVELS:
                return None
            continue
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.dtype.categories
            columns[name] = Factor(name, tuple(levels.tolist()), held[name].array.codes, False)
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "bif":
            columns[name] = values = held.array(name)
            levels = np.unique(values) if name in labelled else values[:0]
        else:
            return None
        labels = levels.tolist()
        if len(labels) > _MOST_LEVELS or not {*map(type, labels)} <= {str, int, float, bool}:
            return None
        layout.append((name, column.dtype.kind, levels.dtype.type, labels))
    if not all(_is_plain(code, columns, namespace) for code in _formula.factors(formula)):
        return None
    # As text, since 1, 1.0 and True are equal but name their columns differently.
    specs = _specs(formula, tuple(namespace.items()), repr(layout), constant, _Rows(held))
    if specs is None:
        return None
    built = []
    for spec in specs:
        rows = matrix(spec, columns, namespace, len(held.index))
        if rows is None or not rows.size:
            return None
        built.append(Design(rows, spec))
    return built[0], built[1]
