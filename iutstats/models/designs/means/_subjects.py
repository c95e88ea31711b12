"""Reading a design in which each subject has several treatments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import warn_now
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._absorb import within
from iutstats.estimates._origin import Origin
from iutstats.models.data import _columns, _formula, _frames
from iutstats.models.data._columns import Factor
from iutstats.models.data._table import Table
from iutstats.models.effects._grid import Grid
from iutstats.models.regression._building import from_table
from iutstats.models.regression._statsmodels import OLS

_MOST_LEVELS = 100  # of treatments, and of periods


@dataclass(frozen=True)
class Subjects(Stored):
    """A response by subject, treatment and, in a crossover, period."""

    y: Floats
    exog: Floats  # the formula's terms
    names: tuple[str, ...]
    grid: Grid
    subject: Factor
    treatment: Factor
    period: Factor | None
    idle: tuple[Any, ...]  # the subjects with fewer than two rows
    origin: Origin
    sequence: Factor | None = None  # where the user named the column

    @property
    def design(self) -> Floats:
        """The formula's terms, and then the periods."""
        if self.period is None:
            return self.exog
        return np.hstack([self.exog, np.eye(len(self.period.levels))[self.period.codes, 1:]])

    def by_subject(self, values: Any, across: Factor, missing: float) -> Any:
        """`values` with a row for each subject and a column for each level of `across`."""
        wide = np.full((len(self.subject.levels), len(across.levels)), missing)
        wide[self.subject.codes, across.codes] = values
        return wide


def roles(**columns: Any) -> dict[str, Any]:
    """The arguments that name columns, for `read_table`. None of them may be left out."""
    for role, name in columns.items():
        if name is None:
            raise TypeError(f"{role} must name a column of the data, not None.")
    return columns


def treatment_of(formula: str) -> list[str]:
    """The first term's column, if it is one: it holds treatments, whatever its type."""
    codes = _formula.factors(_formula.sides(formula)[1])
    return [name for code in codes[:1] if (name := _formula.column_of(code))]


def read_subjects(table: Table, data: Any, subject: Any) -> Subjects:
    """`table` has a subject, perhaps a period, and a formula that starts with the treatment."""
    y, subjects = table.response(), table.factor("subject")
    period = table.factor("period") if "period" in table.extra else None
    treatment = _treatment(table, subjects, period)
    if period is not None:
        _check_levels(period, "period")
    _check_one_row_each(subjects, period or treatment, crossover=period is not None)
    if not within(treatment.codes[:, None].astype(float), subjects.codes).any():
        raise ValueError(
            f"No subject of {subjects.name!r} has two levels of {treatment.name!r}. The treatment "
            "must be the first term of the formula, and a subject must have one label in all of "
            "its rows. For parallel groups use iut.ols."
        )

    sequence = None
    if period is not None and "sequence" in table.extra:
        sequence = table.factor("sequence")
        _check_sequences(sequence, subjects, period, treatment)

    columns = table.columns
    if not isinstance(columns.held[treatment.name], Factor):
        labels = pd.Categorical.from_codes(treatment.codes, treatment.levels, treatment.ordered)
        columns = columns.replacing(
            treatment.name, pd.Series(labels, columns.index, name=treatment.name)
        )
    model = from_table(OLS, replace(table, columns=columns, extra={}), {})
    if len(model.exog) != len(y):
        raise ValueError(f"The terms of {table.formula!r} have no value in some rows. Drop those.")

    useful = np.bincount(subjects.codes) > 1
    everyone = _all_subjects(table, data, subject) if table.dropped else subjects.levels
    used = {level for level, kept in zip(subjects.levels, useful, strict=True) if kept}
    idle = tuple(level for level in everyone if level not in used)
    origin = table.origin("paired" if period is None else "crossover")
    if not origin.cautions:  # which would name the label already
        origin = origin.noting(cautions=warn_now([_lone_treatment(treatment)]))
    exog, names, grid = np.asarray(model.exog), tuple(model.exog_names), model._source.grid(model)
    return Subjects(y, exog, names, grid, subjects, treatment, period, idle, origin, sequence)


def _treatment(table: Table, subject: Factor, period: Factor | None) -> Factor:
    name = next(iter(treatment_of(table.formula)), "")
    if name not in table.columns or name in (subject.name, period and period.name):
        raise ValueError(
            "The first term of the formula must be the column of treatments, as in "
            f"'y ~ treatment'; got {table.formula!r}."
        )
    if subject.name in _formula.variables(table.terms):
        raise ValueError(
            f"Leave {subject.name!r} out of the formula: each subject has its own effect already."
        )
    treatment = table.columns.factor(name)
    _check_levels(treatment, "treatment")
    return treatment


def _lone_treatment(treatment: Factor) -> str | None:
    """A caution about a treatment that one row has, where the others are common."""
    counts = np.bincount(treatment.codes)
    if len(counts) < 3 or counts.min() > 1 or np.median(counts) < 5:
        return None
    return (
        f"Column {treatment.name!r} has {treatment.levels[counts.argmin()]!r} in one row, as a "
        "treatment of its own, so that row adds nothing to the other comparisons. If it is "
        "mistyped, correct it with .replace()."
    )


def _check_levels(factor: Factor, role: str) -> None:
    if not 2 <= len(factor.levels) <= _MOST_LEVELS:
        raise ValueError(
            f"The {role} column {factor.name!r} must have from 2 to {_MOST_LEVELS} levels in the "
            f"rows used, but has {len(factor.levels)}: {_checks.listing(factor.levels, 4)}."
        )


def _check_one_row_each(subject: Factor, across: Factor, crossover: bool) -> None:
    cells, counts = np.unique(subject.codes * len(across.levels) + across.codes, return_counts=True)
    if counts.max() == 1:
        return
    who, where = divmod(int(cells[counts.argmax()]), len(across.levels))
    group = "sequence" if crossover else "group"
    otherwise = "" if crossover else " For replicated treatments use iut.crossover."
    raise ValueError(
        f"The subject {subject.levels[who]!r} of {subject.name!r} has {counts.max()} rows with "
        f"{across.name} = {across.levels[where]!r}, and must have one. If subject numbers start "
        f"again in each {group}, make them unique, as with data[{group!r}].astype(str) + '-' + "
        f"data[{subject.name!r}].astype(str). Otherwise remove the duplicate rows.{otherwise}"
    )


def _check_sequences(sequence: Factor, subject: Factor, period: Factor, treatment: Factor) -> None:
    """Each subject has one sequence, and each sequence has one treatment in a period."""

    def varying(values: Factor, by: Any) -> Any:
        return np.flatnonzero(pd.Series(values.codes).groupby(by).transform("nunique") > 1)

    if len(rows := varying(sequence, subject.codes)):
        raise ValueError(
            f"The subject {subject.levels[subject.codes[rows[0]]]!r} has more than one sequence in "
            f"{sequence.name!r}."
        )
    if len(rows := varying(treatment, [sequence.codes, period.codes])):
        raise ValueError(
            f"The sequence {sequence.levels[sequence.codes[rows[0]]]!r} of {sequence.name!r} has "
            f"more than one treatment in period {period.levels[period.codes[rows[0]]]!r}. Correct "
            "it, or leave out sequence= to use the order in which the treatments were given."
        )


def _all_subjects(table: Table, data: Any, subject: Any) -> tuple[Any, ...]:
    """The subjects in the caller's data, with those whose rows were all dropped."""
    if np.ndim(subject) == 0:
        column = _frames.column(_frames.as_frame(data), subject)
    else:
        column = _frames.by_row("subject", subject, table.index)
    return Factor.of("", _columns.plain(column[~_columns.is_missing(column)])).levels


def pooling_note(data: Subjects) -> str:
    """With more than two treatments, that each comparison borrows its error from the others."""
    if len(data.treatment.levels) < 3:
        return ""
    cure = ", fit the rows of those two alone"
    if data.period is not None:
        cure = f", as the EMA and ICH M13A ask, use bioequivalence() or{cure[1:]}"
    return (
        f"The error variance is pooled over all {len(data.treatment.levels)} treatments. To "
        f"compare two from their own data{cure}."
    )


def idle_note(idle: tuple[Any, ...]) -> str:
    if not idle:
        return "Every subject contributes."
    verb = "contributes" if len(idle) == 1 else "contribute"
    return (
        f"{fmt.count(len(idle), 'subject')} {verb} nothing, having fewer than two observations: "
        f"subject{'s' * (len(idle) > 1)} {fmt.joined(map(_columns.label, idle), most=30)}."
    )
