"""From a formula and the caller's data to the table of rows that a model uses."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats._cautions import warn_now
from iutstats.estimates._axis import Axis
from iutstats.models.data import _columns, _formula, _subset, _terms, _unused
from iutstats.models.data._columns import Factor
from iutstats.models.data._frames import as_frame, by_row, column, unknown_column
from iutstats.models.data._held import Held, Plain, Values, tidy
from iutstats.models.data._review import Review, distinct
from iutstats.models.data._surrounded import SurroundedTable
from iutstats.models.data._table import Table, losses_by_level
from iutstats.models.data._terms import Surroundings, Trial, rows_of, shape_of


def resolve(
    text: str, data: pd.DataFrame, caller: Mapping[str, Any]
) -> tuple[dict[str, pd.Series], dict[str, Any]]:
    """The names in a formula, as columns and as other objects. The data come first."""
    columns, namespace = {}, {}
    for use in _formula.uses(text):
        name = use.name
        if not use.called and name in columns:
            continue
        value = caller.get(name, _formula.BARE_FUNCTIONS.get(name))
        if use.called and not callable(value):
            value = _formula.BARE_FUNCTIONS.get(name)
        elif use.called and getattr(value, "__module__", "") == "math":
            value = _formula.BARE_FUNCTIONS.get(name, value)
        if not use.called and (name in data.columns or name in data.index.names):
            columns[name] = column(data, name)
        elif not use.called and not use.option and shape_of(value) == (len(data),):
            columns[name] = by_row(name, value, data.index)
        elif value is not None and (use.called or _usable(name, value, text)):
            namespace[name] = value.copy() if shape_of(value) else value
        elif not use.called and not (_formula.is_builtin(name) and _usable(name, None, text)):
            raise unknown_column(data, name, "in the formula")
    return columns, namespace


def _usable(name: str, value: Any, text: str) -> bool:
    """Whether an object that is not a column can stand where the formula has `name`."""
    alone = any(_formula.column_of(code) == name for code in _formula.factors(text))
    return not alone or len(shape_of(value)) == 2


def read_table(
    formula: Any,
    data: Any,
    caller: Mapping[str, Any],
    extra: Mapping[str, Any] | None = None,
    *,
    labels: Sequence[str] | bool = (),
    more_terms: Sequence[str] = (),
    subset: Any = None,
    as_engine: bool = False,
) -> Table:
    """Read what `formula` and the arguments in `extra` need from `data`.

    `extra` maps arguments to a column's name, to values by row, or to None. `labels` names the
    formula's columns that are groups whatever they hold; True means all right of the "~".
    With `as_engine`, terms such as center(x) and bs(x, df=4) see the incomplete rows too.
    """
    response, terms = _formula.sides(formula)
    text = " + ".join([formula, *more_terms])
    _formula.check_powers(text)
    data = as_frame(data)
    columns, namespace = resolve(text, data, caller)
    chosen = _subset.chosen_rows(data, subset)
    others = {
        argument: column(data, value, f"for {argument}")
        if _is_name(value)
        else _subset.for_rows(argument, value, data.index, chosen)
        for argument, value in (extra or {}).items()
        if value is not None
    }
    if subset is not None:
        by_name = [k for k, value in (extra or {}).items() if k in others and _is_name(value)]
        others |= {argument: others[argument].iloc[chosen] for argument in by_name}
        columns = {name: values.iloc[chosen] for name, values in columns.items()}
        namespace = rows_of(namespace, len(data), chosen)

    trial, codes = Trial(columns, namespace, len(chosen)), _formula.factors(formula)
    sequential = list(filter(trial.is_sequential, codes))
    tolerant = [code for code in codes if code in sequential or trial.fills(code)]
    ready = {name: found for name, one in columns.items() if (found := tidy(one)) is not None}
    keep, incomplete = _complete(trial, text, tolerant, others, ready)
    if not keep.any():
        counts = ", ".join(f"{name!r} is missing in {n}" for name, n in incomplete.items())
        raise ValueError(f"The data have no complete rows among {len(chosen)}. {counts}".strip())

    everything = keep.all()
    wide = [] if everything else sequential
    if as_engine and not everything:
        wide = [code for code in codes if code in wide or trial.needs_all_rows(code, keep)]
    factors = (columns[name] for name in _formula.variables(terms) if name in columns)
    losses = "" if everything else losses_by_level(factors, keep)
    review = Review(text, columns, others, namespace, keep)
    values, others, notes = review.cleaned(ready if everything else {})
    rows = chosen[keep]
    index = data.index.view() if everything and subset is None else data.index[rows]
    groups = _formula.variables(terms) if labels is True else labels or ()
    kept = Trial(Plain(dict(values), index), rows_of(namespace, len(chosen), keep), len(rows))
    axes, cautions = _prepare(values, response, " + ".join([terms, *more_terms]), groups, kept)
    held = Held(values, index)
    cautions += review.doubts(held, others)
    named = {*columns, *(one.name for one in others.values())}
    table = Table(
        formula,
        held,
        others,
        kept.namespace,
        rows,
        data.index,
        len(chosen) - len(rows),
        tuple(incomplete),
        axes,
        (*warn_now(cautions), *_unused.stacked_rows(data, rows, named, others)),
        notes,
        losses,
    )
    if not wide:
        return table
    around = _surroundings(trial, wide, keep, axes, data.index[chosen])
    return SurroundedTable(**vars(table), surroundings=around)


def _is_name(value: Any) -> bool:
    return not _checks.is_sequence(value) and np.ndim(value) == 0


def _complete(
    trial: Trial,
    text: str,
    tolerant: list[str],
    others: Mapping[str, pd.Series],
    gapless: Iterable[str],
) -> tuple[NDArray[np.bool_], dict[str, int]]:
    """The rows to keep, and how many lack each value. `tolerant` terms decide for their columns."""
    strict = [code for code in _formula.factors(text) if code not in tolerant]
    needed = {name for code in strict for name in trial.used(code)}.difference(gapless)
    columns = [values for name, values in trial.columns.items() if name in needed]
    gaps = [(str(one.name), _columns.is_missing(one)) for one in [*columns, *others.values()]]
    gaps += [(code, trial.gaps(code)) for code in tolerant]
    keep = np.ones(trial.size, dtype=bool)
    for _, missing in gaps:
        keep &= ~missing
    return keep, {name: int(missing.sum()) for name, missing in gaps if missing.any()}


def _surroundings(
    trial: Trial, codes: list[str], keep: NDArray[np.bool_], axes: dict[str, Axis], index: pd.Index
) -> Surroundings:
    frame = pd.DataFrame(index=index)
    for name in dict.fromkeys(name for code in codes for name in trial.used(code)):
        values = _columns.plain(trial.columns[name])
        if name in axes:
            values = pd.Series(axes[name].numbers(values), index)
        elif values.dtype.kind == "i" and not _terms.stays_whole(name, codes, trial):
            values = values.astype(float)
        frame[name] = values.mask(_columns.is_missing(values)).array
    return Surroundings(tuple(codes), frame, trial.namespace, np.flatnonzero(keep))


def _prepare(
    columns: dict[str, Values], response: str, terms: str, groups: Sequence[str], trial: Trial
) -> tuple[dict[str, Axis], list[str | None]]:
    """Give each column, in place, the type in which a formula engine reads it rightly."""
    axes, cautions = {}, []
    for name, values in columns.items():
        part = _part(name, response, terms)
        grouping = name in groups or part.labelled
        kind = "O" if isinstance(values, Factor) else values.dtype.kind
        if kind in "mM" and not grouping and not _handles_time(part.terms or [response]):
            column = trial.columns[name]
            axes[name] = Axis.of(name, column)
            columns[name] = axes[name].numbers(column)
        elif kind == "i" and not grouping:
            if not _terms.stays_whole(name, [*part.terms, *part.responses], trial):
                columns[name] = np.asarray(values, dtype=float)
        elif kind == "b" and name in map(_formula.column_of, part.responses):
            columns[name] = np.asarray(values, dtype=float)
        elif isinstance(values, Factor) or values.dtype == object:
            columns[name], caution = _text(name, values, part, grouping, trial)
            cautions.append(caution)
    return axes, cautions


class _Part(NamedTuple):
    """The part that a column plays in a formula."""

    terms: tuple[str, ...]  # the expressions that have it
    responses: tuple[str, ...]
    labelled: bool  # as in C(name)
    alone: bool  # whether each of those terms is the column itself
    as_given: bool  # whether one of them would take numbers as numbers


@lru_cache(maxsize=1024)
def _part(name: str, response: str, terms: str) -> _Part:
    codes, responses = (
        tuple(code for code in _formula.factors(side) if name in _formula.variables(code))
        for side in (terms, response)
    )
    labelled = any(use.name == name and use.labelled for c in codes for use in _formula.uses(c))
    alone = bool(codes) and all(map(_formula.column_of, codes))
    return _Part(codes, responses, labelled, alone, any(map(_takes_as_given, codes)))


def _text(
    name: str, values: Factor | pd.Series, part: _Part, grouping: bool, trial: Trial
) -> tuple[Values, str | None]:
    """Text as a categorical where it may be one, which the engines read far faster."""
    read: Values
    if isinstance(values, Factor):
        read = values if part.alone else trial.columns[name]
    elif part.alone:
        read = Factor.of_text(name, values) or values.astype("category")
    else:
        read = values
    caution = None
    words = isinstance(read, Factor) and not _columns.has_numbers(read.levels)
    if part.as_given and not grouping and not words:
        column = trial.columns[name].astype("category" if part.alone else object)
        caution = _columns.numbers_as_text(name, column, _formula.quoted(name))
    if part.terms and isinstance(values, pd.Series) and not isinstance(read, Factor):
        distinct(values)  # which refuses a mixture
    return read, caution


def _handles_time(codes: Sequence[str]) -> bool:
    """Whether the formula turns a date or time span into a number itself."""
    marks = (".dt.", "Timedelta", "timedelta", "Timestamp", "datetime", ".astype", ".map", ".apply")
    return any(mark in code for code in codes for mark in marks)


def _takes_as_given(code: str) -> bool:
    """Whether an expression uses its columns as they are, or in arithmetic, which text allows."""
    found = _formula.uses(code)
    arithmetic = code.startswith("I(") and "=" not in code and not any(u.attribute for u in found)
    return bool(_formula.column_of(code)) or (arithmetic and sum(u.called for u in found) == 1)
