"""The means of a trial's arms, for each kind of response, with or without covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iutstats import _format as fmt
from iutstats._cautions import Caution, warn_now
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.counts._count_arms import CountArms
from iutstats.engines.counts._negative_binomial import exceedances
from iutstats.engines.linear._freedom import Fixed
from iutstats.estimates._dispersion import overdispersion
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._origin import LARGE_SAMPLE, Origin
from iutstats.estimates._quantity import (
    PROPORTION,
    RATE,
)
from iutstats.estimates._wald import Shapes
from iutstats.models.data import _formula
from iutstats.models.data._table import Table
from iutstats.models.designs.means._coarse import with_group_checks
from iutstats.models.designs.means._groups import Groups
from iutstats.models.effects._predictor import Predictor, Reviewer
from iutstats.models.methods._ties import TiedRows
from iutstats.models.regression import _building, _statsmodels
from iutstats.models.regression._count_regression import count_regression
from iutstats.models.regression._standardised import standardised

FAMILIES = {"binomial": "binomial", "poisson": "Poisson", "negbin": "negative binomial"}
_LARGEST_COUNT = 1_000_000
_FEWEST_FOR_WELCH, _FEWEST_FOR_HC3 = 4, 8
_GROSS = 1.5
_ALREADY = "equal_var=False changes nothing here: each arm has its own variance in any case."
MORE_DATA = "Measure its level for this design with iut.plan.simulate, or use a smaller alpha."


@dataclass(frozen=True)
class ArmMeans(Stored):
    groups: Groups  # as observed
    predictor: Predictor
    counts: CountArms | None = None  # where a family has no covariates
    adjusted: bool = False
    shapes: Shapes | None = None  # where a family has no `counts`


def from_groups(
    groups: Groups,
    origin: Origin,
    equal_var: bool,
    family: str | None,
    y: Floats | None = None,
    arms: NDArray[np.intp] | None = None,
) -> ArmMeans:
    """`y` and `arms` are the subjects' responses and arms, where those are known."""
    if family is None:
        origin = replace(origin, model="three arms" if equal_var else "three arms, Welch")
        if not equal_var:
            origin = origin.noting(cautions=_too_small(groups, _FEWEST_FOR_WELCH))
        values = [] if y is None else [y[arms == i] for i in range(len(groups.n))]
        predictor = groups.predictor(groups.estimates(origin, equal_var))
        return ArmMeans(groups, with_group_checks(predictor, groups.n, values, trial=True))
    top = 1 if family == "binomial" else np.inf
    for label, mean in zip(groups.labels, groups.mean, strict=True):
        if not 0 <= mean <= top:
            raise ValueError(
                f"With family={family!r} a mean is in [0, {top}], but {label!r} has {mean:g}."
            )
    if family != "binomial":
        origin = origin.of_rates(groups.n * groups.mean, groups.n)
    if not equal_var and family != "binomial" and (y is not None or groups.sd.any()):
        return _own_variances(groups, origin)
    exceeding = exceedances(y) if family == "negbin" and y is not None else None
    counts = CountArms(family, groups.n, groups.mean, exceeding)
    phi = counts.phi(groups.mean)
    origin = _of_family(origin, family, phi)
    if not equal_var and family == "binomial":
        origin = origin.noting(_ALREADY)
    elif not equal_var:
        text = "equal_var=False has no effect here: it needs each arm's standard deviation, in sd=."
        origin = origin.noting(cautions=warn_now([text]))
    if y is not None and arms is not None and family != "binomial":
        origin = origin.noting(cautions=_overdispersed(groups, y, arms, family, phi))
    variances = counts.variances(groups.mean)
    means = Estimates.named(groups.labels, groups.mean, np.diag(variances), Fixed(np.inf), origin)
    return ArmMeans(groups, groups.predictor(means), counts)


def _own_variances(groups: Groups, origin: Origin) -> ArmMeans:
    """Welch's tests of mean counts, which assume no relation of the variance to the mean."""
    origin = replace(origin, model="mean counts, Welch", measure=RATE)
    means = groups.estimates(origin, equal_var=False)
    variance = np.diag(means.cov)
    # The third cumulant of a negative binomial with each arm's own mean and variance.
    ratio = groups.sd**2 / np.maximum(groups.mean, 1e-300)
    shapes = replace(
        Shapes.of_counts(groups.labels, groups.n, groups.mean, 0, MORE_DATA),
        variance=variance,
        third=variance * (2 * ratio - 1) / groups.n,
    )
    return ArmMeans(groups, groups.predictor(means), shapes=shapes)


def _overdispersed(
    groups: Groups, y: Floats, arms: NDArray[np.intp], family: str, phi: float
) -> list[Caution]:
    """Counts that vary more than their family allows: in all arms, or else in one."""
    own = "equal_var=False, which gives each arm its own variance."
    if family == "poisson":
        cure = f"Use family='negbin', or {own}"
        if cautions := overdispersion(y, groups.mean[arms], 3, cure):
            return cautions
    for i, label in enumerate(groups.labels):
        counts = y[arms == i]
        # Three arms share the false alarms, so only a gross excess in one is told.
        if groups.sd[i] ** 2 > _GROSS * groups.mean[i] * (1 + phi * groups.mean[i]):
            cure = f"That is in {label}. Use {own}"
            if cautions := overdispersion(
                counts, np.full(len(counts), counts.mean()), 1, cure, phi
            ):
                return cautions
    return []


def from_table(table: Table, arm: str, equal_var: bool, family: str | None) -> ArmMeans:
    y, factor = table.response(), table.factor(arm)
    if family is not None:
        _check_counts(y, family, table.response_names[0])
    groups = Groups.of(y, factor)
    if [_formula.column_of(code) for code in _formula.factors(table.terms)] == [arm]:
        return from_groups(groups, table.origin(""), equal_var, family, y, factor.codes)
    if family is not None:
        fit, phi = count_regression(table, family)
        predictor, shapes = standardised(
            fit._fitted(), fit.model, fit._predictor(), fit._source, arm
        )
        means = predictor.coefficients
        origin = _of_family(means.origin, family, phi).noting("" if equal_var else _ALREADY)
        cure = MORE_DATA if family == "negbin" else "Without covariates the trial has score tests."
        predictor = groups.predictor(replace(means, origin=origin))
        return ArmMeans(groups, predictor, None, True, replace(shapes, cure=cure))
    options: dict[str, Any] = {} if equal_var else {"cov_type": "HC3", "use_t": True}
    fit = _building.from_table(_statsmodels.OLS, table, {}).fit(**options)
    predictor = fit._predictor()
    origin = predictor.coefficients.origin
    if not equal_var:
        origin = origin.noting(cautions=_too_small(groups, _FEWEST_FOR_HC3))
    scrutiny: Reviewer | None = None
    if not equal_var:
        scrutiny = TiedRows.added(None, y, fit._fitted().model.exog)
    elif predictor.scrutiny:
        scrutiny = _InTrial(predictor.scrutiny)
    coefficients = replace(predictor.coefficients, origin=origin)
    predictor = replace(predictor, coefficients=coefficients, scrutiny=scrutiny)
    return ArmMeans(groups, predictor, None, True)


@dataclass(frozen=True)
class _InTrial(Stored):
    """A regression's checks of its effects, with the cure that a trial has an argument for."""

    checks: Reviewer

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        found = self.checks.review(replace(origin, cautions=()), weights, labels, df)
        cure = "In iut.three_arm, equal_var=False allows each arm its own spread."
        cautions = (replace(one, text=f"{one.text} {cure}") for one in found.cautions)
        mild = tuple(replace(one, cure=f"{one.cure} {cure}") for one in found.misgivings)
        return replace(found, cautions=(*origin.cautions, *cautions), misgivings=mild)


def _too_small(groups: Groups, fewest: int) -> list[Caution]:
    """A caution on the arms that are too small for a variance of their own."""
    tiny = fmt.joined(np.array(groups.labels)[groups.n < fewest])
    text = (
        f"With fewer than {fewest} subjects in {tiny}, a variance for each arm may make false "
        "claims too often. If the arms' spreads are known to be alike, use equal_var=True."
    )
    return [Caution(text)] if tiny else []


def _check_counts(y: Floats, family: str, name: str) -> None:
    top = {"binomial": 1, "negbin": _LARGEST_COUNT}.get(family, np.inf)
    wrong = (y < 0) | (y > top) | (y != np.round(y))
    if wrong.any():
        rule = {"binomial": "0 or 1", "negbin": f"a count up to {top:,}"}.get(family, "a count")
        raise ValueError(
            f"With family={family!r}, {name} must be {rule}, but holds {y[wrong][0]:g}."
        )


def _of_family(origin: Origin, family: str, phi: float) -> Origin:
    measure = PROPORTION if family == "binomial" else RATE
    origin = replace(origin, model=FAMILIES[family], accuracy=LARGE_SAMPLE, measure=measure)
    note = f"The variance is mu (1 + phi mu), with one phi, estimated as {fmt.short(phi)}."
    return origin.noting(note) if family == "negbin" else origin
