"""statsmodels' MixedLM: fitted to its optimum, and read with small-sample degrees of freedom."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from statsmodels.base.model import Results
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams, MixedLMResults

from iutstats import _checks
from iutstats._cautions import Caution, own_filters
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._freedom import Freedom
from iutstats.engines.linear._mixed import MixedLikelihood
from iutstats.engines.repeated._kenward_roger import DF_METHODS
from iutstats.engines.repeated._random_effects import adjusted_inference
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._origin import SATTERTHWAITE, Origin, kenward_roger_accuracy
from iutstats.models.regression import _private

# With any of these options the user steers the search, which is then left to statsmodels.
_STEERING = {"start_params", "method", "free", "fe_pen", "cov_pen", "maxiter"}
_AT_ZERO = (
    "A variance of the random effects is estimated as zero, or a correlation as 1 or -1: the "
    "groups differ no more than by chance. The variances then have no standard errors."
)


def _likelihood(
    model: MixedLM, exog: Floats, reml: bool, free: MixedLMParams | None = None
) -> MixedLikelihood:
    groups = [np.asarray(model.row_indices[label]) for label in model.group_labels]
    components = [
        [m.toarray() if sparse.issparse(m) else np.asarray(m, dtype=float) for m in matrices]
        for matrices in model.exog_vc.mats
    ]
    correlated = np.asarray(model.exog_re) if model.k_re else np.zeros((len(exog), 0))
    if free is not None:
        free = np.r_[free.cov_re[np.tril_indices(model.k_re)], free.vcomp] != 0
    try:
        return MixedLikelihood(
            model.endog, exog, groups, correlated, components, reml=reml, free=free
        )
    except np.linalg.LinAlgError:
        raise ValueError("The columns of re_formula are collinear. Leave one out.") from None


def fit_to_optimum(
    model: MixedLM, fit: Callable[[dict[str, Any]], MixedLMResults], options: dict[str, Any]
) -> MixedLMResults:
    """Run statsmodels' `fit` at the optimum, unless the user steers the search."""
    options = dict(options)
    df = _checks.choice("df", options.pop("df", "satterthwaite"), DF_METHODS)
    if df == "kenward-roger" and not options.get("reml", True):
        raise ValueError("Kenward and Roger's method is for REML. Leave out reml=False, or df.")
    steered = any(options.get(name) is not None for name in _STEERING)
    result = fit(options) if steered else _at_optimum(model, fit, options)
    _private.inner(result).iut_df = df
    return result


def _is_adjusted(result: Results) -> bool:
    return getattr(result, "iut_df", None) == "kenward-roger"


def _zero_notes(result: Results) -> list[str]:
    return [_AT_ZERO] if getattr(result, "iut_at_zero", False) else []


def freedom_notes(result: Results) -> list[str]:
    """What statsmodels' summary does not say of a variance of zero, or of Kenward-Roger."""
    if not _is_adjusted(result):
        return _zero_notes(result)
    return [
        *_zero_notes(result),
        "The methods of iutstats use Kenward and Roger's standard errors and degrees of freedom, "
        "from the expected information. This table has statsmodels' unadjusted z tests.",
    ]


def _at_optimum(
    model: MixedLM, fit: Callable[[dict[str, Any]], MixedLMResults], options: dict[str, Any]
) -> MixedLMResults:
    likelihood = _likelihood(model, model.exog, options.get("reml", True))
    theta, converged = likelihood.optimum()
    cov, variances = likelihood.covariances(theta, floor=1e-9)
    at_zero = converged and np.r_[np.linalg.eigvalsh(cov), variances].min() < 1e-6
    # statsmodels mistakes a variance below 1e-10 for an infinite one.
    cov += np.eye(len(cov)) * max(2e-10 - np.linalg.eigvalsh(cov).min(initial=1), 0)
    start = MixedLMParams.from_components(
        np.zeros(model.k_fe), cov, vcomp=np.maximum(variances, 2e-10)
    )
    with own_filters():
        if at_zero:  # which a note explains
            warnings.filterwarnings("ignore", "The Hessian matrix at|The MLE may be on the bound")
        # So large a tolerance stops statsmodels where it starts.
        result = fit({**options, "start_params": start, "method": "bfgs", "gtol": 1e300})
    fitted = _private.inner(result)
    fitted.converged, fitted.iut_optimum, fitted.iut_at_zero = converged, theta, at_zero
    return result


def settle(result: MixedLMResults, exog: Floats) -> None:
    """Finish a search that rounding in ill-conditioned columns stopped a hair's breadth short."""
    likelihood = _likelihood(result.model, exog, result.reml, result.freepat)
    best, near = _nearest_optimum(result, likelihood)
    if near:
        result.iut_optimum, result.iut_settled = best, True


def _own_parameters(result: MixedLMResults, likelihood: MixedLikelihood) -> Floats:
    return likelihood.parameters(np.asarray(result.cov_re_unscaled), result.vcomp / result.scale)


def _nearest_optimum(result: MixedLMResults, likelihood: MixedLikelihood) -> tuple[Floats, bool]:
    """The optimum, and whether the fit is as good as there."""
    theta = _own_parameters(result, likelihood)
    best = likelihood.optimum(theta)[0]
    return best, likelihood.deviance(theta) <= likelihood.deviance(best) + 1e-3


def mixed_coefficients(result: MixedLMResults, exog: Floats, origin: Origin) -> Estimates:
    """The fixed effects of the columns of `exog`, at the fit's own variances."""
    model = result.model
    likelihood = _likelihood(model, exog, result.reml, result.freepat)
    theta = getattr(result, "iut_optimum", None)
    if theta is None:
        theta = _own_parameters(result, likelihood)
        if not _nearest_optimum(result, likelihood)[1]:
            caution = (
                "The fit did not converge to the optimum: it stopped short, and its standard "
                "errors may be wrong. iut.mixedlm(...).fit() with no options reaches it."
            )
            origin = origin.noting(cautions=[Caution(caution)])
    origin = origin.noting(*_zero_notes(result))
    freedom: Freedom
    if _is_adjusted(result):
        values, cov, freedom = adjusted_inference(likelihood, theta)
        origin = replace(origin, accuracy=kenward_roger_accuracy("expected"))
    else:
        values, cov, freedom = likelihood.inference(theta)
        origin = replace(origin, accuracy=SATTERTHWAITE)
    return Estimates.named(("",) * len(values), values, cov, freedom, origin)
