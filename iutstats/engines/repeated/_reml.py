"""The search for the covariance, and inference on the coefficients there."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from iutstats.engines._arrays import Floats
from iutstats.engines.linear._freedom import Freedom
from iutstats.engines.repeated._kenward_roger import inverse_root, kenward_roger, satterthwaite
from iutstats.engines.repeated._likelihood import Derivatives, Likelihood
from iutstats.engines.repeated._patterns import Patterns
from iutstats.engines.repeated._structures import Structure

_MOST_STEPS = 100
_PATIENCE = 12  # with scoring, which crawls along a ridge where the likelihood is not concave
# The least eigenvalue of a correlation matrix, below which its derivatives have no digits left.
_SINGULAR = 1e-7
_HEADING_THERE = 1e-3  # the same, for a search that has found no optimum
_LEAST_FREEDOM = 1e-6  # degrees of it, for a variance of which anything is known


@dataclass(frozen=True)
class RemlFit:
    """The coefficients, their covariance and degrees of freedom, and the covariance over visits."""

    coefficients: Floats
    cov: Floats
    freedom: Freedom
    unadjusted: tuple[Floats, Freedom]  # the last two without Kenward and Roger's adjustment
    root: Floats  # times its transpose, the unadjusted covariance
    # The variance that the covariance's own error passes on. It is of second order, unless
    # dropout depends on the responses (Kenward and Molenberghs).
    inherited: Floats
    theta: Floats
    matrices: Floats
    loglike: float
    converged: bool
    singular: bool  # the search ended at a covariance that is all but singular
    steps: int

    def inference(self, *, adjusted: bool, joint: bool = False) -> tuple[Floats, Freedom]:
        """The coefficients' covariance and degrees of freedom, of a fit that was adjusted.

        Half of Kenward and Roger's adjustment is the mean of `inherited`, which `joint` observes.
        """
        if not joint:
            return (self.cov, self.freedom) if adjusted else self.unadjusted
        plain = self.unadjusted[0]
        return ((plain + self.cov) / 2 if adjusted else plain) + self.inherited, self.freedom


def fit_reml(data: Patterns, structure: Structure, *, adjust: bool = False) -> RemlFit:
    """Satterthwaite's inference, or Kenward and Roger's, from the observed information."""
    point = Likelihood(data, structure, structure.start(data.variances))
    slope, converged, steps = point.derivatives(), False, 0
    while steps < _MOST_STEPS and not converged and not _is_singular(point, _SINGULAR):
        # Far from the optimum Fisher's scoring is the safer; near it Newton's is the faster.
        newton = _solve(slope.observed, slope.score) if steps >= 2 else None
        gain = np.inf if newton is None else float(newton @ slope.score)
        if newton is None and steps >= _PATIENCE:
            newton = _uphill(slope)
        better = _climb(point, slope, newton, trusted=gain < 1e-5)
        if better is None:
            break
        point, slope, converged, steps = better, better.derivatives(), gain < 1e-9, steps + 1

    level = converged and _is_level(slope)
    spread = inverse_root(slope.observed if converged and not level else slope.expected)
    unadjusted = point.root @ point.root.T, satterthwaite(point.root, slope.precision, spread)
    freedom: Freedom
    if adjust:
        second_order = point.second_order(spread @ spread.T)
        cov, freedom = kenward_roger(point.root, slope.precision, spread, second_order)
    else:
        cov, freedom = unadjusted
    moves = point.root @ slope.drift.T @ spread
    return RemlFit(
        coefficients=point.coefficients,
        cov=cov,
        freedom=freedom,
        unadjusted=unadjusted,
        root=point.root,
        inherited=moves @ moves.T,
        theta=point.theta,
        matrices=point.matrices,
        loglike=point.value,
        converged=bool(converged and not level),
        singular=_is_singular(point, _SINGULAR if converged else _HEADING_THERE),
        steps=steps,
    )


def score_statistic(data: Patterns, structure: Structure, theta: Floats) -> float:
    """Rao's statistic for the parameters of a simpler model, as `theta` of this structure."""
    slope = Likelihood(data, structure, theta).derivatives()
    return float(np.sum((slope.score @ inverse_root(slope.expected)) ** 2))


def _is_singular(point: Likelihood, least: float) -> bool:
    variances = np.diagonal(point.matrices, axis1=1, axis2=2)
    correlations = point.matrices / np.sqrt(variances[:, :, None] * variances[:, None, :])
    vanished = (variances < 1e-12 * point.data.variances).any()
    return bool(vanished or np.linalg.eigvalsh(correlations).min() < least)


def _is_level(slope: Derivatives) -> bool:
    """Whether the data say nothing of a change in the covariance that moves the standard errors.

    That happens where the mean fits exactly the few subjects who link two visits. The search then
    stops wherever rounding leaves it.
    """
    flat = slope.precision.reshape(len(slope.precision), -1)
    influence = flat @ flat.T
    sizes = np.sqrt(np.abs(slope.expected.diagonal()) + influence.diagonal() + 1e-300)
    left = (slope.expected - _LEAST_FREEDOM * influence) / np.outer(sizes, sizes)
    return _solve(left + 1e-10 * np.eye(len(left)), slope.score) is None


def _solve(information: Floats, score: Floats) -> Floats | None:
    """None unless the information is positive definite."""
    try:
        return linalg.cho_solve(linalg.cho_factor(information), score)
    except np.linalg.LinAlgError:
        return None


def _uphill(slope: Derivatives) -> Floats:
    """Newton's step, with each curvature taken as downward and as not too slight."""
    root = inverse_root(slope.expected)
    curvatures, directions = np.linalg.eigh(root.T @ slope.observed @ root)
    root = root @ directions
    return root @ (root.T @ slope.score / np.abs(curvatures).clip(0.01))


def _climb(
    point: Likelihood, slope: Derivatives, newton: Floats | None, *, trusted: bool
) -> Likelihood | None:
    """The next point. A trusted step is so short that rounding may hide its gain."""
    if newton is not None:
        better = _along(point, newton, tries=6, slack=1e-4 if trusted else 0)
        if better is not None:
            return better
    fisher = _solve(slope.expected, slope.score)
    if fisher is None:
        root = inverse_root(slope.expected)
        fisher = root @ (root.T @ slope.score)
    better = _along(point, fisher, tries=8, slack=1e-11 * (1 + abs(point.value)))
    if better is not None:
        return better
    # Where a slope of V vanishes, as in a Cholesky factor near the boundary, so does the expected
    # information, and scoring overshoots. The size of the observed curvature still sets a scale.
    damped = slope.expected + np.diag(np.abs(np.diag(slope.observed)))
    root = inverse_root(damped)
    return _along(point, root @ (root.T @ slope.score), tries=30, slack=0)


def _along(point: Likelihood, step: Floats, *, tries: int, slack: float) -> Likelihood | None:
    """The first of the step, its half, its quarter, ... that raises the likelihood."""
    for halvings in range(tries):
        try:
            with np.errstate(all="ignore"):
                trial = Likelihood(point.data, point.structure, point.theta + step / 2**halvings)
        except np.linalg.LinAlgError:
            continue
        if trial.value > point.value - slack:
            return trial
    return None
