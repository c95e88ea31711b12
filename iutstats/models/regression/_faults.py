"""The reasons not to trust a statsmodels fit as a whole."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from statsmodels.base.model import Results
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.regression.linear_model import RegressionModel

from iutstats._cautions import Caution
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._sandwich import orthonormal
from iutstats.engines.linear._separation import null_space, separated_rows
from iutstats.models.regression._constraints import searched
from iutstats.models.regression._kinds import is_binary, is_count
from iutstats.models.regression._working import Working, frequencies, partial_likelihood, working

_NOT_CONVERGED = (
    "The fit did not converge, so its estimates and tests may be wrong. Raise maxiter, or simplify "
    "the model."
)
_SEPARATED = (
    "The data show separation, or nearly so: in some group or range the outcome never varies, so "
    "an estimate is infinite or at the edge of its range, and its test and bounds mean nothing. "
    "Merge sparse levels, or compare the arms with iut.proportions, iut.rates or iut.survival."
)
_SETTLED = 1e-4  # the gain in twice the log-likelihood that a further step may promise


@dataclass(frozen=True)
class Examined:
    """A fit on the columns `exog`, with what several checks ask of it."""

    result: Results
    exog: Floats

    @cached_property
    def rows(self) -> Working:
        return working(self.result, self.exog)

    @cached_property
    def directions(self) -> Floats:
        """Those in which the coefficients are infinite."""
        return _directions(self.result, self.rows, self.exog)


def faults(result: Results, examined: Examined | None = None) -> list[str]:
    """The reasons not to trust a fit."""
    model, reasons = result.model, []
    examined = examined or Examined(result, model.exog)
    if not _converged(searched(result)):
        reasons.append(_NOT_CONVERGED)
    has_events = isinstance(model, PHReg) or is_binary(model) or is_count(model)
    if has_events and examined.directions.size:
        reasons.append(_SEPARATED)
    if isinstance(model, RegressionModel) and np.any(np.equal(getattr(model, "weights", 1), 0)):
        reasons.append("Rows with a weight of 0 count in the degrees of freedom. Leave them out.")
    return reasons


def runaway(examined: Examined) -> tuple[Floats, tuple[Caution, ...]]:
    """The directions in which the coefficients are infinite, and the cautions due to them alone.

    An effect that has no weight in these directions is sound, though the search cannot converge.
    """
    result, rows, directions = examined.result, examined.rows, examined.directions
    if not directions.size:
        return directions, ()
    if isinstance(result.model, PHReg):
        return directions, (Caution(_SEPARATED),)
    score = orthonormal(rows.design)[0].T @ rows.residuals
    texts = [_SEPARATED, _NOT_CONVERGED] if score @ score < _SETTLED else [_SEPARATED]
    return directions, tuple(map(Caution, texts))


def _converged(result: Results) -> bool:
    if isinstance(result.model, PHReg):  # which keeps no record of its search
        with np.errstate(all="ignore"):
            score, information, _ = partial_likelihood(result).derivatives()
        if not np.isfinite(information).all():
            return False
        return bool(score @ np.linalg.pinv(information) @ score < _SETTLED)
    if getattr(result, "iut_settled", False):  # a mixed model whose search was finished
        return True
    if getattr(result, "converged", None) is not None:
        return bool(result.converged)
    search = getattr(result, "mle_retvals", None) or {}
    return bool(search.get("converged", True))


def _directions(result: Results, rows: Working, exog: Floats) -> Floats:
    model = result.model
    x = np.asarray(exog, dtype=float)
    if isinstance(model, PHReg):
        return _cox_directions(result, x)
    if rows.outcome not in ("binary", "count"):
        return np.zeros((rows.design.shape[1], 0))
    sides = 1.0 * ((rows.outcome == "binary") & (model.endog == 1)) - (model.endog == 0)
    copies = frequencies(model)
    weights = np.ones(len(x)) if copies is None else copies
    used = (weights > 0) & (rows.trials > 0)
    scores = (weights * rows.residuals * rows.slopes)[used]
    separated = separated_rows(x[used], sides[used], scores)
    if not separated.any():
        return np.zeros((x.shape[1], 0))
    q, transform = orthonormal(x[used])
    return transform @ null_space(q[~separated])


def _cox_directions(result: Results, x: Floats) -> Floats:
    """Those in which the partial likelihood has become flat."""
    transform = orthonormal(x - x.mean(axis=0))[1] * np.sqrt(len(x))
    with np.errstate(all="ignore"):
        information = replace(partial_likelihood(result), x=x @ transform).derivatives()[1]
    if not np.isfinite(information).all():
        return transform
    values, vectors = np.linalg.eigh(information)
    return transform @ vectors[:, values < 1e-2]
