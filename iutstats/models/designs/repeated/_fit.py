"""The fit of `iut.mmrm`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _format as fmt
from iutstats._cautions import AccuracyWarning, Caution, warn_now
from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._student import upper_tail
from iutstats.estimates._axis import Extent
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._origin import SATTERTHWAITE, kenward_roger_accuracy
from iutstats.models.data import _columns
from iutstats.models.data._held import Held
from iutstats.models.designs._design import LinearFit
from iutstats.models.designs.repeated._by_visit import VisitPredictor
from iutstats.models.designs.repeated._doubts import Rivals, straight_line_doubt
from iutstats.models.designs.repeated._layout import BY_LAG
from iutstats.models.designs.repeated._measures import Measures
from iutstats.models.designs.repeated._spread import SharedCovariance
from iutstats.models.effects._predictor import Predictor
from iutstats.models.methods._ties import TiedRows
from iutstats.models.methods._walk import Course
from iutstats.models.regression._source import extents
from iutstats.results._display import Report
from iutstats.results._summary import Table

_VISITS_ACROSS = 6  # in one table of a summary
_JOINT = (
    "The standard errors are from the joint observed information of the coefficients and the "
    "covariance, as Kenward and Molenberghs advise where dropout depends on the responses."
)
_DROPOUT = (
    "Missing visits are taken as missing at random: given the model's terms and the visits that "
    "were seen, a missing value does not depend on what it would have been."
)


class MMRMFit(LinearFit):
    """The fit of `iut.mmrm`, with `iut_bounds`, `onset_interval` and the other methods.

    Attributes
    ----------
    llf : float
        The restricted log-likelihood. It compares only fits with the same formula and rows.
    aic, bic : float
        They count the parameters of the covariance, and `bic` the subjects, as SAS and R do.
    converged : bool
    nobs, n_subjects : int
        The rows and the subjects that were used.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("orthodont")
    >>> fit = iut.mmrm("distance ~ Sex * C(age)", data, subject="Subject", visit="age").fit()
    >>> round(fit.aic, 1), float(fit.covariance.loc[8, 14].round(3))
    (434.0, 2.71)
    """

    def __init__(self, data: Measures, structure: str, df: str, joint: bool = False) -> None:
        # The adjustment is cheap, and shows where Satterthwaite's tests need it.
        fit, layout = data.fit(structure, adjust=True), data.layout
        if fit.singular:
            raise data.refusal(structure, data.singularity())
        self._structure, self._df, self._matrices = structure, df, fit.matrices
        self._visits = pd.Index(layout.visit.levels, name=layout.visit.name)
        by = layout.by
        self._groups = None if by is None else pd.Index(by.levels, name=by.name)
        self._counts = np.array([seen.sum(axis=0) for seen in layout.seen])
        self.llf, self.converged = fit.loglike, fit.converged
        self.nobs, self.n_subjects = len(data.y), len(layout.subject.levels)
        self.aic = -2 * self.llf + 2 * len(fit.theta)
        self.bic = -2 * self.llf + math.log(self.n_subjects) * len(fit.theta)

        adjusted = df == "kenward-roger"
        accuracy = kenward_roger_accuracy("observed") if adjusted else SATTERTHWAITE
        origin = replace(data.origin, accuracy=accuracy)
        origin = origin.noting(
            *self._notes(), _JOINT if joint else "", cautions=self._cautions(data)
        )
        cov, freedom = fit.inference(adjusted=adjusted, joint=joint)
        labels = data.names if data.basis is None else ("",) * len(cov)
        found = Estimates.named(labels, fit.coefficients, cov, freedom, origin)
        rivals = Rivals.of(data, structure, fit, adjusted=adjusted, joint=joint)
        checks = TiedRows.added(SharedCovariance.added(rivals, data, fit), data.y, data.x)
        self._whole = VisitPredictor(
            data.names,
            found,
            data.grid,
            data.basis,
            scrutiny=checks,
            times=data.times,
            visits=len(self._visits),
        )
        self._frame = data.frame
        names = data.names
        if data.basis is not None:
            known = data.basis.estimable(np.eye(len(names)))
            names = tuple(np.array(names)[known].tolist())
            found = found.combine(data.basis.transform[known], names)
        super().__init__(Predictor(names, found, ""))

    def _notes(self) -> list[str]:
        each = "" if self._groups is None else f", for each level of {self._groups.name}"
        notes = [f"The covariance over {self._visits.name} is {self._structure}{each}, by REML."]
        if self._structure in BY_LAG:
            notes.append("Its lags count visits, whatever the time between them.")
        if self.nobs < self.n_subjects * len(self._visits):
            notes.append(_DROPOUT)
        return notes

    def _cautions(self, data: Measures) -> tuple[Caution, ...]:
        if self.converged:
            return warn_now([straight_line_doubt(data, self._structure)])
        text = (
            f"The fit did not converge: the data may not determine covariance={self._structure!r}, "
            f"and no standard error or test can be trusted. {data.alternative(self._structure)}"
        )
        warn_now([text], AccuracyWarning)
        return (Caution(text),)

    def _predictor(self) -> Predictor:
        return self._whole

    def _course(self, effect: Any, over: Any, at: Any, scale: Any) -> Course | None:
        if over is None and self._visits.name in self._whole._grid().variables:
            over = self._visits.name
        return super()._course(effect, over, at, scale)

    def _observed(self, over: str, factor: str) -> Mapping[Any, Extent]:
        return extents(Held.of(self._frame), over, factor)

    def _by_group(self, matrices: Floats) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        frames = [pd.DataFrame(one, self._visits, self._visits, copy=True) for one in matrices]
        return frames[0] if self._groups is None else dict(zip(self._groups, frames, strict=True))

    @property
    def _correlations(self) -> Floats:
        sd = np.sqrt(np.diagonal(self._matrices, axis1=1, axis2=2))
        return self._matrices / sd[:, :, None] / sd[:, None, :]

    @property
    def covariance(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The covariance over visits. With `by`, a dict that has one for each level."""
        return self._by_group(self._matrices)

    @property
    def correlation(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The same as correlations."""
        return self._by_group(self._correlations)

    def _coefficient_table(self) -> Table:
        found = self._linear.coefficients
        t = found.values / found.se
        columns = [
            found.labels,
            map(fmt.cell, found.values),
            map(fmt.cell, found.se),
            map("{:.1f}".format, found.df),
            map(fmt.pvalue, 2 * upper_tail(np.abs(t), found.df)),
        ]
        return Table(["", "estimate", "std err", "df", "P>|t|"], list(zip(*columns, strict=True)))

    def _visit_tables(self, group: int) -> list[Table]:
        """The subjects at each visit, and the lower triangles of the covariance and correlation."""
        name, labels = str(self._visits.name), list(map(_columns.label, self._visits))
        among = ""
        if self._groups is not None:
            among = f", {self._groups.name} = {_columns.label(self._groups[group])}"
        sd = np.sqrt(np.diag(self._matrices[group]))
        rows = zip(labels, map("{:,}".format, self._counts[group]), map(fmt.cell, sd), strict=True)
        tables = [Table([name, "subjects", "std dev"], list(rows), f"Visits{among}")]
        for title, matrices in ("Covariance", self._matrices), ("Correlation", self._correlations):
            cells = [
                [fmt.cell(value) if b <= a else "" for b, value in enumerate(row)]
                for a, row in enumerate(matrices[group])
            ]
            for first in range(0, len(labels), _VISITS_ACROSS):
                across = slice(first, first + _VISITS_ACROSS)
                block = [[labels[a], *cells[a][across]] for a in range(first, len(labels))]
                tables.append(Table([name, *labels[across]], block, title + among))
        return tables

    def _report(self) -> Report:
        origin = self._linear.coefficients.origin
        facts = [
            *origin.facts,
            ("Subjects", f"{self.n_subjects:,}"),
            ("Covariance", self._structure),
            ("Degrees of freedom", self._df.title()),
            ("REML log-likelihood", f"{self.llf:.3f}"),
            ("AIC", f"{self.aic:.3f}"),
            ("BIC", f"{self.bic:.3f}"),
            ("Converged", fmt.yes_no(self.converged)),
        ]
        tables = [self._coefficient_table()]
        tables += [one for group in range(len(self._counts)) for one in self._visit_tables(group)]
        notes = origin.footer
        if aliased := [name for name in self._whole.names if name not in self._linear.names]:
            notes.append(
                f"An empty cell or aliased terms leave no estimate of {fmt.joined(aliased)}."
            )
        return Report("Mixed Model for Repeated Measures", facts, tables, notes)
