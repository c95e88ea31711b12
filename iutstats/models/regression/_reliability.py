"""From a statsmodels fit to the checks of its effects, and the cure that each caution names."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.model import Results
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_estimating_equations import GEE
from statsmodels.regression.mixed_linear_model import MixedLM

from iutstats._cautions import Caution
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._sandwich import BellMcCaffrey, adjusted, orthonormal, shared_variance
from iutstats.estimates._dispersion import overdispersion
from iutstats.estimates._origin import Accuracy
from iutstats.models.effects._predictor import Predictor
from iutstats.models.methods._ties import TiedRows
from iutstats.models.regression import _corrections, _faults, _working
from iutstats.models.regression._corrections import Variance
from iutstats.models.regression._kinds import kind
from iutstats.models.regression._scrutiny import (
    EVENT_CURES,
    Between,
    Events,
    Pooled,
    Sandwich,
    Scrutiny,
    Spread,
    Units,
)
from iutstats.models.regression._working import Working

_MOST_COPIES = 200_000


def scrutinised(predictor: Predictor, examined: _faults.Examined) -> Predictor:
    """`predictor`, whose coefficients are those of `examined`, with the checks of its effects."""
    result, exog = examined.result, examined.exog
    model, size = result.model, exog.shape[1]
    rows, variance = examined.rows, _corrections.variance_of(result)
    infinite, local = _faults.runaway(examined)
    has_residuals = kind(model) not in ("RLM", "QuantReg", "PHReg")
    if (copies := _working.frequencies(model)) is not None:
        rows, variance, has_residuals = _repeated(rows, variance, copies)
    q, transform = orthonormal(rows.design)
    units = independent = Units(q, transform[:size], None)
    residuals = rows.residuals
    if variance.groups is not None:
        design, residuals, starts = _working.clustered(result, rows, variance.groups)
        q, transform = orthonormal(design)
        units = Units(q, transform[:size], starts)

    estimate: Sandwich | Pooled | Between = _pooled(result, rows, q.shape[1])
    if variance.sandwich or isinstance(model, GEE):
        shared = 0.0 if units.starts is None else shared_variance(residuals, units.starts)
        corrected = adjusted(q, units.starts, variance.power)
        estimate = Sandwich(units, corrected, variance.factor, shared)
    elif isinstance(model, MixedLM):
        estimate = Between(units)
    chances = _chances(model.endog, rows, independent) if copies is None else None
    by_model = has_residuals and not variance.sandwich
    scrutiny = Scrutiny(
        variance=estimate,
        size_cure=_size_cure(result, variance),
        events=_events(rows, independent, chances, variance.sandwich),
        spread=_spread(result, rows, units, residuals, chances) if by_model else None,
        infinite=infinite,
        local=local,
        general=tuple(_overdispersion(result, rows, q.shape[1])) if by_model else (),
    )
    predictor = replace(predictor, scrutiny=scrutiny)
    if variance.sandwich and rows.outcome == "normal" and chances is None and copies is None:
        predictor = replace(predictor, scrutiny=TiedRows.added(scrutiny, model.endog, exog))
    name = getattr(result, "cov_type", None)
    if name not in _corrections.POWERS:
        return predictor
    assert isinstance(estimate, Sandwich)
    note = (
        f"Approximate: the covariance has {_corrections.AUTHORS[name]}'s small-sample correction, "
        "with Bell and McCaffrey's degrees of freedom."
    )
    origin = predictor.coefficients.origin
    coefficients = replace(
        predictor.coefficients,
        freedom=BellMcCaffrey(q, units.starts, estimate.adjusted @ units.transform.T),
        origin=replace(origin, accuracy=Accuracy("approximate", note, "independent clusters")),
    )
    return replace(predictor, coefficients=coefficients)


def _repeated(rows: Working, variance: Variance, copies: Floats) -> tuple[Working, Variance, bool]:
    """A row for each observation, and whether the residuals are then those of observations."""
    if (copies % 1).any() or copies.sum() > _MOST_COPIES:
        roots = np.sqrt(np.maximum(copies, 1e-12))
        pooled = replace(
            rows,
            design=rows.design * roots[:, None],
            skewness=rows.skewness / roots,
            bend=rows.bend / roots,
            trials=rows.trials * roots**2,
        )
        if variance.groups is None:
            return replace(pooled, estimated_scale=False), Variance(False), False
        return pooled, variance, False
    index = np.repeat(np.arange(len(copies)), copies.astype(int))
    arrays: dict[str, Any] = {
        name: v[index] for name, v in vars(rows).items() if isinstance(v, np.ndarray)
    }
    groups = None if variance.groups is None else variance.groups[index]
    return replace(rows, **arrays), replace(variance, groups=groups), True


def _pooled(result: Results, rows: Working, rank: int) -> Pooled:
    size = len(rows.means)
    if not rows.estimated_scale or size <= rank:
        return Pooled()
    if rows.outcome != "count" or result.scale != 1:
        return Pooled(1.0, size - rank)
    # Maximum likelihood underestimates the part of the variance that is not Poisson.
    part = float(np.mean(1 - 1 / (1 + rows.curvature * rows.means))) or 1.0
    return Pooled(1 - part * rank / size, (size - rank) / part**2)


def _chances(response: Floats, rows: Working, units: Units) -> Floats | None:
    """In a linear model of a response with two values, each row's chance of the greater."""
    low, high = response.min(), response.max()
    if rows.outcome != "normal" or len(response) != len(units.q):
        return None
    if not ((response == low) | (response == high)).all():
        return None
    leverage = units.leverage
    # Half an event for each arm keeps an arm that has none in view.
    return (np.clip((rows.means - low) / (high - low), 0, 1) + leverage / 2 + 1e-12) / (
        1 + leverage + 2e-12
    )


def _events(rows: Working, units: Units, chances: Floats | None, sandwich: bool) -> Events | None:
    if rows.outcome == "normal" and chances is None:
        return None
    influence, outcome = units.q @ units.transform.T, rows.outcome
    skewness, bend = rows.skewness, rows.bend
    if chances is not None:
        sd = np.sqrt(chances * (1 - chances))
        influence, skewness, outcome = influence * sd[:, None], (1 - 2 * chances) / sd, "binary"
    elif sandwich and outcome == "count":  # overdispersed counts are more skewed
        inflation = np.sqrt(max(float(np.mean(rows.residuals**2)), 1))
        skewness, bend = skewness * inflation, bend * inflation
    rarity = None
    if outcome == "binary":
        rarity = skewness**2 + 1 / rows.trials
    elif outcome != "positive":
        rarity = 1 / (rows.means * rows.trials)
    return Events(influence, skewness, bend, rarity, EVENT_CURES[outcome])


def _spread(
    result: Results, rows: Working, units: Units, residuals: Floats, chances: Floats | None
) -> Spread | None:
    if rows.outcome == "binary" and units.starts is None and (rows.trials <= 1).all():
        return None
    cure = f"Use {_correction(result, 'CR2', None)}, which does not pool the variance."
    if isinstance(result.model, MixedLM):
        cure = (
            "Add the random slope that is missing, or use iut.gee with the same groups and "
            ".fit(cov_type='CR2')."
        )
    curvature = rows.curvature
    if rows.outcome == "positive" or (rows.outcome == "count" and result.scale != 1):
        curvature = rows.skewness**2 / 4
    variances = None
    if chances is not None and units.starts is None and kind(result.model) != "WLS":
        variances, cure = chances * (1 - chances), EVENT_CURES["binary"]
    return Spread(units, residuals, rows.skewness, curvature, rows.estimated_scale, cure, variances)


def _overdispersion(result: Results, rows: Working, rank: int) -> list[Caution]:
    if rows.outcome not in ("binary", "count") or rows.estimated_scale or result.scale != 1:
        return []
    if (rows.curvature <= -1).all():  # single trials
        return []
    means = rows.means * rows.trials
    sd = np.sqrt(means * np.maximum(1 + rows.curvature * means, 0))
    counts = means + np.sign(rows.slopes) * rows.residuals * sd
    cure = f"Use {_correction(result, 'CR2', None)}"
    cure += ", or iut.negativebinomial." if rows.outcome == "count" else "."
    return overdispersion(counts, means, rank, cure, rows.curvature)


def _correction(result: Results, name: str, groups: object) -> str:
    """The call that gives a correction."""
    if groups is None or isinstance(result.model, GEE):
        return f".fit(cov_type={name!r})"
    if isinstance(result.model, PHReg):
        return f".fit(groups=..., cov_type={name!r})"
    return f".fit(cov_type={name!r}, cov_kwds={{'groups': ...}})"


def _size_cure(result: Results, variance: Variance) -> str:
    model, used = result.model, getattr(result, "cov_type", None)
    if isinstance(model, MixedLM):
        return "Use iut.gee with the same groups and .fit(cov_type='CR2')."
    if used == "CR3" or not _working.has_own_law(model) or kind(model) in ("GLS", "GLSAR"):
        return "No correction mends this: each arm needs more independent units."
    linear = _working.law(result) is None and not isinstance(model, PHReg)
    name = "CR2" if linear and used != "CR2" else "CR3"
    call = _correction(result, name, variance.groups)
    return f"Use {_corrections.AUTHORS[name]}'s small-sample correction: {call}."
