"""The largest of normal variables whose correlations are nearly those of one common factor.

Covariates disturb a one-way layout in this way. By Plackett's identity (A reduction formula for
normal multivariate integrals), a derivative in the correlation of Z_i and Z_j is one in each of
their limits. Given the factor the variables are independent, so each term of Taylor's series in
the misfit is one integral over the factor, of the cumulants of truncated normal variables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._maximum import normal_density
from iutstats.engines.numerics._panels import Panels

_PANELS = Panels(np.array([-7, -2, 0, 0.4, 1.5, 3, 5, 9, 20.0]))
_REACH = 6.5  # standard deviations of the factor, given that a variable is at its limit
_MOST_NORM = 0.5  # of the misfit; the series may diverge from 1
_MOST_ERROR = 4e-5  # beyond which sampling may be the more accurate
_PROFILES = 6


class Correction(NamedTuple):
    """What the misfit adds to P(the largest >= z), and a bound on the terms that are left out."""

    shift: Floats
    error: Floats


def correction(
    correlation: Floats, loadings: Floats, z: Floats, two_sided: bool
) -> Correction | None:
    """Three terms of the series around these loadings, or None if they are not enough."""
    spread = np.sqrt(1 - loadings**2)
    misfit = (correlation - np.outer(loadings, loadings)) / np.outer(spread, spread)
    np.fill_diagonal(misfit, 0)
    norm = np.abs(np.linalg.eigvalsh(misfit)).max()
    if norm > _MOST_NORM:
        return None
    limits = _PANELS.nodes.ravel()
    at, factor, weights = _factor_rule(loadings, spread, limits, two_sided)
    chance, cumulants = _truncated(loadings[:, None], limits[at], factor, two_sided)
    weights = weights * chance
    first, second, third = (
        np.bincount(at, weights * term, len(limits)) for term in _terms(misfit, *cumulants, weights)
    )
    # Each term is about the norm times the one before, or less. The last may vanish by chance, at
    # one z or at all: so the second counts too, and so does every larger z. This is no theorem,
    # but the tests hold it against exact values for misfits of many shapes.
    error = 2 * np.maximum.accumulate((np.abs(third) + norm**2 * np.abs(second))[::-1])[::-1]
    if error[0] > _MOST_ERROR:
        return None
    relative = (first + second + third) / special.ndtr(-limits)
    shift = -special.ndtr(-z) * _PANELS.interpolate(relative.reshape(_PANELS.nodes.shape), z)
    return Correction(shift, np.interp(z, limits, error, right=0))


def _factor_rule(
    loadings: Floats, spread: Floats, limits: Floats, two_sided: bool
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """The midpoint rule over the factor at each limit: the limit's place, a node and its weight."""
    step = spread.min() / (1 + np.log(len(loadings)) / 2)
    centres = np.outer(limits, np.abs(loadings) if two_sided else loadings)
    lowest = (centres - _REACH * spread).min(axis=1, keepdims=True)
    highest = (centres + _REACH * spread).max(axis=1, keepdims=True)
    nodes = step * (np.arange(lowest.min() // step, highest.max() // step + 1) + 0.5)
    needed = (lowest < nodes) & (nodes < highest)
    if two_sided:  # the integrand is even
        needed &= (nodes > 0) & (limits[:, None] > 0)
    at, node = np.nonzero(needed)
    return at, nodes[node], (1 + two_sided) * step * normal_density(nodes[node])


def _truncated(
    loadings: Floats, limit: Floats, factor: Floats, two_sided: bool
) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
    """The chance that all are within the limit, given the factor, and three derivatives of its log.

    These are in a shift of each variable's standardised range, and have a row for each variable.
    """
    spread, pull = np.sqrt(1 - loadings**2), loadings * factor

    def up_to(end: Floats) -> Floats:
        u = (end - pull) / spread
        density = normal_density(u)
        return np.array([special.ndtr(u), density, -u * density, (u * u - 1) * density])

    values = up_to(limit) - up_to(-limit) if two_sided else up_to(limit)
    inside = np.maximum(values[0], 1e-16)
    a, b, c = values[1:] / inside
    return inside.prod(axis=0), (a, b - a * a, c - a * (3 * b - 2 * a * a))


def _terms(
    misfit: Floats, k1: Floats, k2: Floats, k3: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The terms of each order, as shares of the chance under the common factor.

    The series of the logarithm has a sum for each connected graph on the variables. Its edges are
    entries of the misfit, and a variable with n edges brings its nth derivative.
    """

    def summed(left: Floats, right: Floats) -> Floats:
        return np.einsum("in,in->n", left, right)

    single, double = misfit @ k1, misfit**2 @ k2
    path = k2 * single
    one = summed(k1, single) / 2
    two = summed(path, single) / 2 + summed(k2, double) / 4
    three = (
        summed(path, misfit @ path) / 2
        + summed(k3 * single, single * single + 3 * double) / 6
        + summed(k3, misfit**3 @ k3) / 12
        + _triangles(misfit, k2, weights) / 6
    )
    return one, two + one * one / 2, three + one * (two + one * one / 6)


def _triangles(misfit: Floats, k2: Floats, weights: Floats) -> Floats:
    """The trace of (diag(k) misfit)^3 for each column k of `k2`.

    A variable's k is a smooth function of its loading, so a few profiles span all the columns.
    """
    profiles = np.linalg.eigh((k2 * weights) @ k2.T)[1][:, -_PROFILES:].T
    scaled = profiles[:, :, None] * misfit
    traces = np.array([np.einsum("bij,cji->bc", one @ scaled, scaled) for one in scaled])
    shares = profiles @ k2
    return np.einsum("abn,an,bn->n", traces @ shares, shares, shares)
