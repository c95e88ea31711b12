"""A statsmodels fit as the weighted least-squares problem of its last step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from statsmodels.base.model import Model, Results
from statsmodels.discrete import discrete_model as discrete
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod import cov_struct, families
from statsmodels.genmod.generalized_estimating_equations import GEE
from statsmodels.regression.mixed_linear_model import MixedLM

from iutstats.engines._arrays import Floats
from iutstats.engines.linear._sandwich import Starts
from iutstats.engines.survival._partial_likelihood import PartialLikelihood
from iutstats.models.regression._kinds import family_of, is_binary, is_count, kind

Outcome = Literal["normal", "binary", "count", "positive", "time"]


@dataclass(frozen=True)
class Working:
    """Rows divided by the standard deviation that the model gives them."""

    outcome: Outcome
    design: Floats  # a Cox model's has one more column, for the baseline hazard
    residuals: Floats
    means: Floats
    skewness: Floats
    bend: Floats  # g'' / g' of the link g, times the standard deviation
    curvature: Floats  # the coefficient of mean^2 in the variance of a count
    trials: Floats  # or other prior weights
    estimated_scale: bool
    slopes: Floats  # by which the model's columns were multiplied, with the link's sign


def working(result: Results, exog: Floats) -> Working:
    """The fit on the columns `exog`, with its rows taken as independent."""
    model = result.model
    if isinstance(model, PHReg):
        return _cox(result, exog)
    family = law(result)
    with np.errstate(all="ignore"):
        return _linear(result, exog) if family is None else _generalised(result, exog, family)


def law(result: Results) -> families.Family | None:
    """The family that the fit has, or is nearest to. None for a linear or a Cox model."""
    model = result.model
    if isinstance(model, discrete.BinaryModel):
        return families.Binomial(families.links.Probit() if kind(model) == "Probit" else None)
    if not isinstance(model, discrete.CountModel):
        return family_of(model)
    if getattr(model, "loglike_method", None) == "geometric":
        return families.NegativeBinomial(alpha=1.0)
    if _has_quadratic_variance(model):
        return families.NegativeBinomial(alpha=max(float(result.params[-1]), 1e-10))
    return families.Poisson()


def _has_quadratic_variance(model: Model) -> bool:
    if kind(model) == "NegativeBinomialP":
        return bool(model.parameterization == 2)
    return getattr(model, "loglike_method", None) in ("nb2", "geometric")


def has_own_law(model: Model) -> bool:
    """Whether `working` gives the model's own estimating equations, and not just similar ones."""
    if isinstance(model, discrete.CountModel):
        return kind(model) == "Poisson" or _has_quadratic_variance(model)
    return kind(model) not in ("RLM", "QuantReg")


def frequencies(model: Model) -> Floats | None:
    """The number of observations that each row stands for, unless it is always 1."""
    given = getattr(model, "freq_weights", None)
    return (
        None if given is None or (np.asarray(given) == 1).all() else np.asarray(given, dtype=float)
    )


def _linear(result: Results, exog: Floats) -> Working:
    model = result.model
    if isinstance(model, MixedLM):
        means = model.exog @ result.fe_params
    else:
        means = model.exog @ result.params
    design, residuals = exog, model.endog - means
    if kind(model) in ("WLS", "GLS", "GLSAR"):
        design, residuals = model.whiten(design), model.whiten(residuals)
    zeros, sigma = np.zeros(len(design)), np.sqrt(result.scale)
    return Working(
        outcome="normal",
        design=design / sigma,
        residuals=residuals / sigma,
        means=means,
        skewness=zeros,
        bend=zeros,
        curvature=zeros,
        trials=zeros + 1,
        estimated_scale=getattr(result, "cov_type", "") != "fixed scale",
        slopes=zeros + 1 / sigma,
    )


def _generalised(result: Results, exog: Floats, family: families.Family) -> Working:
    model = result.model
    if isinstance(model, discrete.DiscreteModel):
        means, trials = np.ravel(result.predict()), np.ones(len(exog))
    else:
        means = np.ravel(result.fittedvalues)
        prior = model.weights if isinstance(model, GEE) else model.var_weights * model.n_trials
        trials = np.ones(len(exog)) * (1 if prior is None else prior)
    outcome: Outcome = "normal" if isinstance(family, families.Gaussian) else "positive"
    curvature = np.zeros(len(exog))
    if is_binary(model):
        outcome, means, curvature = "binary", np.clip(means, 1e-10, 1 - 1e-10), -1 / trials
    elif is_count(model):
        outcome, means = "count", np.maximum(means, 1e-10)
        curvature = getattr(family, "alpha", 0.0) / trials
    variance, scale = family.variance(means) / trials, float(result.scale)
    estimated = outcome in ("normal", "positive") or scale != 1
    if isinstance(model, discrete.CountModel) and len(result.params) > model.exog.shape[1]:
        estimated = True
        if not has_own_law(model):
            scale = float(np.mean((model.endog - means) ** 2 / variance))
    if isinstance(getattr(model, "scaletype", None), float):
        estimated = False
    sd = np.sqrt(variance * scale)
    derivative = family.link.deriv(means)
    slopes = _finite(1 / (derivative * sd))
    step = 1e-5 * (np.minimum(means, 1 - means) if outcome == "binary" else np.abs(means) + 1e-300)
    rise = (family.variance(means + step) - family.variance(means - step)) / (2 * step)
    sign = np.sign(slopes)
    return Working(
        outcome=outcome,
        design=exog * np.abs(slopes)[:, None],
        residuals=sign * _finite((model.endog - means) / sd),
        means=means,
        skewness=sign * _finite(rise * scale / trials / sd),
        bend=sign * _finite(family.link.deriv2(means) / derivative * sd),
        curvature=curvature,
        trials=trials,
        estimated_scale=estimated,
        slopes=slopes,
    )


def _finite(values: Floats) -> Floats:
    return values if np.isfinite(values).all() else np.nan_to_num(values)


def partial_likelihood(result: Results) -> PartialLikelihood:
    """That of a Cox fit."""
    model, size = result.model, len(result.model.endog)
    return PartialLikelihood(
        x=np.asarray(model.exog, dtype=float),
        predictor=model.exog @ result.params + (0 if model.offset is None else model.offset),
        time=np.asarray(model.endog, dtype=float),
        entry=np.zeros(size) if model.entry is None else np.asarray(model.entry, dtype=float),
        event=np.asarray(model.status) == 1,
        strata=np.zeros(size, int) if model.strata is None else pd.factorize(model.strata)[0],
        efron=model.ties == "efron",
    )


def _cox(result: Results, exog: Floats) -> Working:
    """The Poisson regression of the events that has the fit's baseline hazard as its offset."""
    likelihood = partial_likelihood(result)
    with np.errstate(all="ignore"):
        means = np.fmax(likelihood.derivatives()[2], 1e-10)
    strata, sd = likelihood.strata, np.sqrt(means)
    centres = np.column_stack([np.bincount(strata, means * column) for column in exog.T])
    x = exog - (centres / np.bincount(strata, means)[:, None])[strata]
    return Working(
        outcome="time",
        design=np.column_stack([x, np.ones(len(x))]) * sd[:, None],
        residuals=(likelihood.event - means) / sd,
        means=means,
        skewness=1 / sd,
        # Not the log link's -1 / sd alone: in simulations the Wald test of a small arm grows more
        # liberal, to three times the Poisson excess, as the share of rows with an event nears 1.
        bend=-(1 + 0.4 * likelihood.event.mean()) / sd,
        curvature=0 * sd,
        trials=np.ones(len(x)),
        estimated_scale=False,
        slopes=sd,
    )


def clustered(
    result: Results, rows: Working, groups: ArrayLike | None
) -> tuple[Floats, Floats, Starts]:
    """The design and residuals sorted by cluster, and freed of the correlation in the model."""
    if groups is None:
        return rows.design, rows.residuals, None
    both = np.column_stack([rows.design, rows.residuals])
    for members, block in _decorrelated(result, both, rows.means):
        both[members] = block
    codes = pd.factorize(np.asarray(groups))[0]
    order = np.argsort(codes, kind="stable")
    both = both[order]
    return both[:, :-1], both[:, -1], np.flatnonzero(np.diff(codes[order], prepend=-1))


def _decorrelated(
    result: Results, columns: Floats, means: Floats
) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    """Each group's rows, and their columns times the inverse root of the group's covariance."""
    model = result.model
    if isinstance(model, MixedLM):
        values, vectors = np.linalg.eigh(np.asarray(result.cov_re_unscaled))
        root = vectors * np.sqrt(np.maximum(values, 0))
        for g, label in enumerate(model.group_labels):
            members = np.asarray(model.row_indices[label])
            parts = [model.exog_re_li[g] @ root] if model.k_re else []
            for matrices, variance in zip(model.exog_vc.mats, result.vcomp, strict=True):
                z = matrices[g].toarray() if sparse.issparse(matrices[g]) else matrices[g]
                parts.append(np.asarray(z) * np.sqrt(variance / result.scale))
            left, singular, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
            shrink, block = 1 - 1 / np.sqrt(1 + singular**2), columns[members]
            yield members, block - (left * shrink) @ (left.T @ block)
    elif isinstance(model, GEE) and not isinstance(model.cov_struct, cov_struct.Independence):
        for g, label in enumerate(model.group_labels):
            members = np.asarray(model.group_indices[label])
            matrix = model.cov_struct.covariance_matrix(means[members], g)[0]
            sd = np.sqrt(np.diag(matrix))
            values, vectors = np.linalg.eigh(matrix / np.outer(sd, sd))
            root = vectors / np.sqrt(np.maximum(values, 1e-8))
            yield members, root @ (vectors.T @ columns[members])
