"""What a statsmodels result means: its coefficients, link and degrees of freedom."""

from dataclasses import replace

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.discrete import discrete_model as discrete
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_estimating_equations import GEE
from statsmodels.regression.mixed_linear_model import MixedLM

from iutstats._cautions import Caution
from iutstats.engines.linear._freedom import Fixed
from iutstats.engines.onset._misfit import likeness
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._origin import EXACT_NORMAL, LARGE_SAMPLE, Accuracy, Origin
from iutstats.estimates._quantity import (
    LOG_HAZARD,
    LOG_MEAN,
    LOG_ODDS,
    LOG_RATE,
    LOG_RISK,
    PROPORTION,
    RATE,
    Measure,
)
from iutstats.models.data._unused import RepeatedSubjects
from iutstats.models.regression import _constraints
from iutstats.models.regression._corrections import variance_of
from iutstats.models.regression._faults import Examined, faults
from iutstats.models.regression._kinds import (
    family_of,
    has_identity_link,
    has_normal_errors,
    is_binary,
    is_count,
    kind,
)
from iutstats.models.regression._mixed import mixed_coefficients
from iutstats.models.regression._working import working

SUPPORTED = (
    "OLS", "WLS", "GLS", "GLSAR", "QuantReg", "RLM", "GLM", "GEE", "MixedLM", "PHReg",
    "Logit", "Probit", "Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson",
)  # fmt: skip
_ALIKE = 0.01  # the p-value from which the residuals of one subject count as alike


def _quantile(q: float, of_response: Measure) -> Measure:
    """A quantile commutes with the logarithm, so its ratios are those of quantiles."""
    noun = "median" if q == 0.5 else f"{q:g} quantile"
    plural = f"{noun}s"
    measure = replace(of_response, noun=noun, plural=plural, quantile=True)
    if not measure.of_logarithms:
        return measure
    return replace(measure, ratio=f"ratio of {plural}", exponentiated=noun)


def _measure(result: Results, of_response: Measure) -> Measure:
    model = result.model
    if kind(model) == "QuantReg":
        return _quantile(result.q, of_response)
    if kind(model) == "RLM" and not of_response.of_logarithms:
        return replace(of_response, noun="robust mean", plural="robust means")
    if isinstance(model, PHReg):
        return LOG_HAZARD
    if isinstance(model, discrete.CountModel):
        return LOG_RATE
    if isinstance(model, discrete.BinaryModel):
        return LOG_ODDS if isinstance(model, discrete.Logit) else Measure.linked("probit")
    if has_identity_link(model):
        if is_binary(model):
            return PROPORTION
        return RATE if is_count(model) else of_response
    # By name, not by isinstance: the probit link is a subclass of logit.
    name = type(model.family.link).__name__.lower()
    if name == "logit":
        return LOG_ODDS
    if name != "log":
        reverses = bool(model.family.link.deriv(np.array([0.5]))[0] < 0)
        return Measure.linked(f"{name} link", reverses=reverses)
    if is_count(model):
        return LOG_RATE
    return LOG_RISK if is_binary(model) else LOG_MEAN


def mean_note(model: Model) -> str | None:
    """What an adjusted mean leaves out; None where the model has no mean."""
    if isinstance(model, PHReg):
        return None
    offsets = (getattr(model, name, None) for name in ("offset", "exposure"))
    if any(offset is not None and np.any(offset) for offset in offsets):
        return "A mean is per unit of exposure, with an offset of 0."
    return ""


def coefficients(examined: Examined, origin: Origin) -> Estimates:
    """The coefficients of the examined columns, which for any but a mixed model are the fit's."""
    result, exog = examined.result, examined.exog
    model, family = result.model, family_of(result.model)
    name = kind(model) if family is None else f"{kind(model)}, {type(family).__name__}"
    standing = tuple(one for one in origin.cautions if not _allows_for(result, one))
    measure = _measure(result, origin.measure)
    origin = replace(origin, model=name, measure=measure, cautions=standing)
    reasons = faults(result, examined)
    origin = origin.noting(cautions=map(Caution, reasons))
    if has_normal_errors(model):
        _check_residuals(result)
    if isinstance(model, MixedLM):
        return mixed_coefficients(result, exog, origin)

    k = exog.shape[1]
    values = np.asarray(result.params, dtype=float)[:k]
    try:
        cov = np.asarray(result.cov_params(), dtype=float)[:k, :k]
    except ValueError:
        cov = np.full((k, k), np.nan)
    if not (np.isfinite(values).all() and np.isfinite(cov).all() and (cov.diagonal() >= 0).all()):
        raise ValueError(
            "The fit has no finite estimates and covariance, so nothing can be tested. "
            + " ".join(reasons or ["Check the model's own summary()."])
        )
    df = float(getattr(result, "df_resid_inference", result.df_resid)) if result.use_t else np.inf
    if df <= 0:
        raise ValueError(
            "The fit has no residual degrees of freedom: it has too few rows or clusters."
        )
    return Estimates.named(("",) * k, values, cov, Fixed(df), _with_accuracy(origin, result))


def _allows_for(result: Results, caution: Caution) -> bool:
    """Whether a caution is of repeated subjects, and the fit's covariance allows for those."""
    if not isinstance(caution, RepeatedSubjects):
        return False
    model, keywords = result.model, getattr(result, "cov_kwds", None) or {}
    if isinstance(model, MixedLM):
        return bool(model.k_vc) or caution.is_answered_by(model.groups, exactly=True)
    if np.ndim(keywords.get("groups", ())) == 2:  # clustered in two ways
        return True
    if (clusters := variance_of(result).groups) is not None:
        return caution.is_answered_by(clusters)
    if kind(model) in ("GLS", "GLSAR") or _covariance_type(result).lower().startswith("hac"):
        return True
    subjects = caution.subjects
    if caution.certain or isinstance(model, PHReg) or subjects is None:
        return False
    residuals = working(result, model.exog).residuals  # which may show no likeness to allow for
    if len(residuals) != len(subjects):
        return False
    correlation, pvalue = likeness(residuals, np.unique(subjects, return_inverse=True)[1])
    return bool(correlation and pvalue > _ALIKE)  # it is 0 where it cannot be tested, as in copies


def _covariance_type(result: Results) -> str:
    if isinstance(result.model, PHReg) and result.model.groups is not None:
        return "cluster"
    return str(getattr(_constraints.searched(result), "cov_type", "nonrobust"))


def _with_accuracy(origin: Origin, result: Results) -> Origin:
    """`origin` with what the fit's covariance rests on, and whether its tests are exact."""
    model, cov_type = result.model, _covariance_type(result)
    if cov_type != "nonrobust":
        origin = origin.noting(f"The covariance is of the type {cov_type}.")
    if _constraints.of_fit(result) is not None:
        origin = origin.noting(
            "The fit is constrained, and the tests take its constraints as true."
        )
    if kind(model) == "QuantReg":
        origin = origin.noting(f"The model is of the {result.q:g} quantile, not of the mean.")
    if isinstance(model, PHReg):
        origin = origin.noting(f"Tied times are handled by {model.ties.capitalize()}'s method.")
    if isinstance(model, GEE):
        origin = origin.noting(f"There are {model.num_group} clusters.")

    least_squares = (
        kind(model) in ("OLS", "WLS", "GLS", "GLM")
        and has_normal_errors(model)
        and has_identity_link(model)
        and cov_type in ("nonrobust", "fixed scale")
    )
    if not least_squares:
        return replace(origin, accuracy=LARGE_SAMPLE)
    if not result.use_t and cov_type != "fixed scale":  # a z test with an estimated variance
        accuracy = LARGE_SAMPLE
    elif kind(model) == "OLS":
        accuracy = EXACT_NORMAL
    else:
        accuracy = Accuracy.exact_for("normal errors with the given weights or covariance")
    sigma = float(np.sqrt(result.scale))
    return replace(origin, accuracy=accuracy, fixed_shape=True, known_correlation=True, sigma=sigma)


def _check_residuals(result: Results) -> None:
    model = result.model
    if getattr(result, "cov_type", "") == "fixed scale":
        return
    if result.df_resid <= 0:
        raise ValueError(
            f"The fit has no residual degrees of freedom: {len(model.endog)} rows for as many "
            "coefficients. Use more rows or fewer terms."
        )
    residuals = model.endog - model.exog @ np.asarray(result.params)[: model.exog.shape[1]]
    if np.abs(residuals).max() <= 1e-13 * np.abs(model.endog).max() or not np.ptp(model.endog):
        raise ValueError(
            f"The fit has no residual variance: the model reproduces {model.endog_names} exactly, "
            "so nothing can be tested."
        )
