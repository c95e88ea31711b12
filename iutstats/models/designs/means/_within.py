"""The fit that paired data and crossovers share: every subject has a fixed effect."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from iutstats import _format as fmt
from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._student import critical_value
from iutstats.engines.linear._absorb import absorb
from iutstats.engines.linear._freedom import Fixed
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._formulations import Formulations
from iutstats.estimates._origin import EXACT_NORMAL
from iutstats.estimates._scale import Scale
from iutstats.models.data import _columns
from iutstats.models.designs._design import LinearFit
from iutstats.models.designs.means._coarse import discordance_cautions
from iutstats.models.designs.means._sequences import within_formulations
from iutstats.models.designs.means._subject_means import with_means
from iutstats.models.designs.means._subjects import Subjects, idle_note, pooling_note
from iutstats.models.effects import _effects
from iutstats.models.effects._effects import Diff
from iutstats.models.effects._predictor import Predictor
from iutstats.models.methods._ratio_of_means import no_ratio
from iutstats.models.methods._shifts import Shift, compared_cells, not_a_shift
from iutstats.results._display import Report
from iutstats.results._summary import Table


class WithinFit(LinearFit, ABC):
    """Treatments compared within subjects. `params` has the coefficients that can be estimated."""

    _title: str

    def __init__(self, data: Subjects) -> None:
        k, fit = len(data.names), absorb(data.y, data.design, data.subject.codes)
        if fit.df < 1:
            raise ValueError(
                "There are no residual degrees of freedom: too few subjects are complete."
            )
        sigma = math.sqrt(fit.residuals @ fit.residuals / fit.df)
        if sigma <= 1e-14 * np.abs(data.y).max():
            raise ValueError(
                f"{data.origin.response} has no residual variance within subjects: the treatments "
                "differ by exactly the same in each, so nothing can be tested."
            )
        self._data, self._residuals, self._sigma = data, fit.residuals, sigma
        origin = replace(
            data.origin,
            accuracy=EXACT_NORMAL,
            fixed_shape=True,
            known_correlation=True,
            sigma=sigma,
        )
        spread = f"standard deviation is {fmt.short(sigma)}"
        if self.cv is not None:
            spread = f"coefficient of variation (CV) is {self.cv:.2%}"
        effects = "Subjects" if data.period is None else "Subjects and periods"
        note = f"{effects} have fixed effects. The within-subject {spread}."
        origin = origin.noting(note, pooling_note(data), idle_note(data.idle))
        origin = origin.noting(cautions=discordance_cautions(data))

        # An effect gives no weight to the periods, so their rows of the basis are not needed.
        basis = fit.basis
        basis = replace(
            basis, transform=basis.transform[:k], null=basis.null[:k], lengths=basis.lengths[:k]
        )
        unnamed = ("",) * len(fit.coefficients)
        found = Estimates.named(
            unnamed, fit.coefficients, sigma**2 * fit.unscaled_cov, Fixed(fit.df), origin
        )
        self._whole = Predictor(data.names, found, data.grid, basis, mean_note=None)
        known = basis.estimable(np.eye(k))
        names = tuple(np.array(data.names)[known].tolist())
        super().__init__(Predictor(names, found.combine(basis.transform[known], names), ""))
        if not any(self._comparisons()):
            raise ValueError(
                f"The levels of {data.treatment.name!r} cannot be compared: they are confounded "
                "with the periods or with other terms. A crossover needs two sequences or more; "
                "if there is no period effect to allow for, use iut.paired."
            )

    def _predictor(self) -> Predictor:
        return self._whole

    def _estimates(self, effects: Any) -> Estimates:
        if _effects.has_mean(effects):
            return with_means(self._data, self._whole).estimates(effects)
        return self._whole.estimates(effects)

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom."""
        return int(self._linear.coefficients.df[0])

    @property
    def mse_resid(self) -> float:
        """The within-subject variance of the response."""
        return self._sigma**2

    @property
    def cv(self) -> float | None:
        """The within-subject coefficient of variation; None unless the response is a logarithm."""
        measure = self._data.origin.measure
        with np.errstate(over="ignore"):
            cv = np.sqrt(np.expm1((measure.to_natural_log * self._sigma) ** 2))
        return float(cv) if measure.ratio else None

    @property
    def unused_subjects(self) -> tuple[Any, ...]:
        """The subjects that contribute nothing, having fewer than two observations."""
        return self._data.idle

    def _shifts(self, effects: Any) -> list[Shift]:
        data = self._data
        cells = data.exog[np.unique(data.treatment.codes, return_index=True)[1]]
        if len(cells) < data.exog.shape[1]:
            raise not_a_shift("the model has covariates, or terms beside the treatment")
        magnitude = float(np.median(np.abs(data.y)))
        return [
            replace(self._shift(level, baseline), magnitude=magnitude).less(constant)
            for level, baseline, constant in compared_cells(self._whole, effects, cells)
        ]

    def _two_means(self, effect: Diff, level: Any, baseline: Any) -> Estimates:
        reason = "the subjects have fixed effects, which leave out a part of each mean's variance"
        raise no_ratio(reason, "Take the logarithm of the response, and use scale='ratio'.")

    def _formulations(self, effect: Diff) -> list[Formulations]:
        return within_formulations(self._data, self._whole, effect)

    @abstractmethod
    def _shift(self, level: int, baseline: Any) -> Shift:
        """The values that compare two treatments, given by position."""

    def _comparisons(self) -> Iterator[Diff]:
        """Each treatment against the first, where the design connects the two."""
        treatment = self._data.treatment
        for level in treatment.levels[1:]:
            effect = _effects.diff(treatment.name, level, treatment.levels[0])
            weights: Floats = self._whole.rows(effect).weights
            basis = self._whole.basis
            if basis is not None and weights.any() and basis.estimable(weights).all():
                yield effect

    def _comparison_table(self) -> Table:
        measure = self._data.origin.measure
        scale, rows = Scale(bool(measure.ratio), measure), []
        for one in map(scale.working, map(self._whole.estimates, self._comparisons())):
            value, reach = one.values[0], critical_value(0.05, one.df[0]) * one.se[0]
            estimate, *ends = map(fmt.cell, scale.outward([value, value - reach, value + reach]))
            label = scale.quantity(one.estimands[0]).label
            rows.append([label, estimate, fmt.cell(one.se[0]), f"[{', '.join(ends)}]"])
        estimate = "geometric mean ratio" if scale.ratio else "difference"
        return Table(["", estimate, "std err", "90% interval"], rows)

    def _design_tables(self) -> list[Table]:
        return []

    def _report(self) -> Report:
        data, origin = self._data, self._linear.coefficients.origin
        facts = [
            *origin.facts,
            ("Subjects used", f"{np.count_nonzero(np.bincount(data.subject.codes) > 1):,}"),
            ("Distribution", fmt.distribution(self.df_resid)),
            ("Within-subject std dev", fmt.cell(self._sigma)),
            *([] if self.cv is None else [("Within-subject CV", f"{self.cv:.2%}")]),
        ]
        first = _columns.label(data.treatment.levels[0])
        notes = [
            f"Each treatment is compared with the first, {first}. To choose the baseline and test "
            "against margins, use equivalence() with iut.diff.",
            Scale(bool(origin.measure.ratio), origin.measure).note,
            *origin.footer,
        ]
        tables = [self._comparison_table(), *self._design_tables()]
        return Report(self._title, facts, tables, notes)
