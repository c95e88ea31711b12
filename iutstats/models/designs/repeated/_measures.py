"""The rows of a repeated-measures model, and the fit of a covariance structure to them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _format as fmt
from iutstats._cautions import warn_now
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._basis import Basis
from iutstats.engines.repeated._patterns import Patterns
from iutstats.engines.repeated._reml import RemlFit, fit_reml
from iutstats.engines.repeated._structures import named_structure
from iutstats.estimates._axis import Axis
from iutstats.estimates._origin import Origin
from iutstats.models.data import _formula
from iutstats.models.data._held import Held
from iutstats.models.data._table import Table
from iutstats.models.designs.repeated._layout import MOST_GROUPS, OWN_VARIANCES, Layout, read_layout
from iutstats.models.effects._grid import Covariate, Grid
from iutstats.models.regression._building import from_table
from iutstats.models.regression._statsmodels import OLS
from iutstats.models.regression._twin import basis_of

# Visits times coefficients; and that times the patterns of missing visits.
_MOST_WIDTH, _MOST_CELLS = 7000, 40_000_000
# The share of its variance that the visits explain, from which a number stands for them.
_AS_THE_VISIT = 0.95
# What an error may offer instead, from the most flexible to the least.
_SIMPLER = ("ar1h", "csh", "toeplitz", "ar1", "cs")


@dataclass(frozen=True)
class Measures(Stored):
    """A response with its design, by subject and visit."""

    y: Floats
    x: Floats  # of full rank: on `basis`, where there is one
    names: tuple[str, ...]
    grid: Grid
    basis: Basis | None
    layout: Layout
    origin: Origin
    exog: Floats  # the formula's own columns
    frame: pd.DataFrame  # the variables of `grid`

    @cached_property
    def times(self) -> tuple[str, ...]:
        """The variables that stand for the visit: its own column, its number or its study day."""
        visit, found = self.layout.visit.codes, []
        for name, variable in self.grid.variables.items():
            column, is_number = self.frame[name], isinstance(variable, Covariate)
            x = Axis.of(name, column).numbers(column) if is_number else pd.factorize(column)[0]
            within = np.var(x - (np.bincount(visit, x) / np.bincount(visit))[visit])
            if within < (1 - _AS_THE_VISIT if is_number else 1e-12) * np.var(x):
                found.append(name)
        return tuple(found)

    def arms(self) -> dict[str, NDArray[np.intp]]:
        """Each subject's level, in the variables that put the subjects in a few groups."""
        subject, found = self.layout.subject, {}
        for name, variable in self.grid.variables.items():
            if isinstance(variable, Covariate) and len(variable.landmarks) > 2:
                continue
            codes, levels = pd.factorize(self.frame[name], use_na_sentinel=False)
            of_subject = np.zeros(len(subject.levels), dtype=np.intp)
            of_subject[subject.codes] = codes
            if 1 < len(levels) <= MOST_GROUPS and (of_subject[subject.codes] == codes).all():
                found[name] = of_subject
        return found

    @cached_property
    def patterns(self) -> Patterns:
        layout = self.layout
        return Patterns.of(self.y, self.x, layout.subject.codes, layout.visit.codes, layout.group)

    def fit(self, structure: str, *, adjust: bool = False) -> RemlFit:
        """The fit, whether or not it converged."""
        sizes = len(self.layout.visit.levels), len(self.layout.seen)
        fit = fit_reml(self.patterns, named_structure(structure, *sizes), adjust=adjust)
        if self.basis is None:
            return fit
        # The restricted likelihood depends on the coding, and is given for the formula's own.
        transform = self.basis.transform
        shift = np.linalg.slogdet(transform[transform.any(axis=1)])[1]
        return replace(fit, loglike=fit.loglike + float(shift))

    def obstacle(self, structure: str) -> str | None:
        """Why a structure cannot be fitted, where that shows without a search."""
        reason = self.layout.obstacle(structure)
        if reason is None and structure in OWN_VARIANCES:
            return next(self.exact_visits(), None)
        return reason

    def exact_visits(self) -> Iterator[str]:
        """A sentence for each visit whose responses the model reproduces."""
        layout, visits = self.layout, len(self.layout.visit.levels)
        cells = layout.group * visits + layout.visit.codes
        for cell in np.flatnonzero(np.bincount(cells) > 1).tolist():
            rows = np.flatnonzero(cells == cell)
            # A few rows that do not fit exactly settle it.
            if self.is_exact(rows[: 2 * self.x.shape[1] + 20]) and self.is_exact(rows):
                yield (
                    f"{self.origin.response} has no residual variance at {layout.at(cell % visits)}"
                    f"{layout.among(cell // visits)}. If that is the baseline visit, leave its "
                    "rows out."
                )

    def is_exact(self, rows: NDArray[np.intp]) -> bool:
        x, y = self.x[rows], self.y[rows]
        if not np.ptp(y):
            return True
        lengths = np.linalg.norm(x, axis=0)
        x = x / np.where(lengths > 0, lengths, 1)
        solution, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-11)
        return bool(len(y) > rank and np.abs(y - x @ solution).max() <= 1e-12 * np.abs(y).max())

    def refusal(self, structure: str, reason: str) -> ValueError:
        """The error for a structure that cannot be fitted, with one that can."""
        text = f"covariance={structure!r} cannot be fitted. {reason}"
        if reason in self.exact_visits():  # which another structure would only hide
            return ValueError(text)
        return ValueError(f"{text} {self.alternative(structure)}")

    def alternative(self, structure: str) -> str:
        """A sentence that names another structure, which has been tried on these rows."""
        for other in _SIMPLER:
            if other != structure and self.obstacle(other) is None:
                fit = self.fit(other)
                if fit.converged and not fit.singular:
                    return f"With these rows, covariance={other!r} would work."
        if self.layout.by is not None:
            return "No simpler structure can be either: try one for all subjects, without by."
        return "No simpler structure can be either: use iut.pointwise, or iut.ols for one visit."

    def singularity(self) -> str:
        """The likely cause of a covariance that ran to the edge of the possible."""
        layout = self.layout
        counts = np.array([seen.sum(axis=0) for seen in layout.seen])
        group, visit = map(int, np.unravel_index(counts.argmin(), counts.shape))
        seen = layout.seen[group]
        return (
            "The estimate is singular: there are too few subjects for it, or one visit's values "
            f"follow from the others'. Of {fmt.count(len(seen), 'subject')}{layout.among(group)}, "
            f"{seen.all(axis=1).sum():,} have all {counts.shape[1]} visits, and "
            f"{counts.min():,} have {layout.at(visit)}."
        )


def read_measures(table: Table, structure: str) -> Measures:
    """`table` has a subject, a visit and perhaps `by`."""
    y = table.response()
    layout, table = read_layout(table, structure)
    if layout.subject.name in _formula.variables(table.terms):
        raise ValueError(
            f"Leave {layout.subject.name!r} out of the formula: the covariance over visits stands "
            "for the differences between subjects."
        )
    model = from_table(OLS, replace(table, columns=_visits_in_order(table, layout), extra={}), {})
    if len(model.exog) != len(y):
        raise ValueError(f"The terms of {table.formula!r} have no value in some rows. Drop those.")
    _check_size(layout, model.exog.shape[1])
    basis = basis_of(model)
    x = np.asarray(model.exog if basis is None else model.exog @ basis.transform)
    if len(y) <= x.shape[1]:
        raise ValueError(
            f"There are too few subjects: {fmt.count(len(y), 'row')} for {x.shape[1]} coefficients "
            "leave no residual degrees of freedom, whatever the covariance."
        )
    names, grid = tuple(model.exog_names), model._source.grid(model)
    frame, origin = table.frame[list(grid.variables)], table.origin("MMRM")
    measures = Measures(y, x, names, grid, basis, layout, origin, np.asarray(model.exog), frame)
    if measures.is_exact(np.arange(min(len(y), 4096))) and measures.is_exact(np.arange(len(y))):
        raise ValueError(
            f"The model reproduces {measures.origin.response} exactly, so there is no residual "
            "variance and nothing can be tested."
        )
    if reason := measures.obstacle(structure):
        raise measures.refusal(structure, reason)
    if structure in OWN_VARIANCES:
        return measures
    cautions = warn_now(measures.exact_visits())
    return replace(measures, origin=measures.origin.noting(cautions=cautions))


def _visits_in_order(table: Table, layout: Layout) -> Held:
    """The formula's columns, in which visits given as text have "Week 2" before "Week 10"."""
    visit, columns = layout.visit, table.columns
    is_text = table.extra["visit"].dtype == object and visit.name in columns
    if not (is_text and columns.is_categorical(visit.name)):
        return columns
    given = columns[visit.name]
    if set(given.cat.categories) != set(visit.levels):
        return columns
    return columns.replacing(visit.name, given.cat.reorder_categories(visit.levels))


def _check_size(layout: Layout, coefficients: int) -> None:
    visits = len(layout.visit.levels)
    patterns = sum(len(np.unique(seen @ 2.0 ** np.arange(visits))) for seen in layout.seen)
    width = visits * coefficients
    if width > _MOST_WIDTH or width * patterns > _MOST_CELLS:
        raise ValueError(
            f"The model is too large: {visits} visits, {coefficients:,} coefficients and "
            f"{fmt.count(patterns, 'pattern')} of missing visits. The product of the first two may "
            f"reach {_MOST_WIDTH:,}, and that of all three {_MOST_CELLS:,}. Use fewer terms."
        )
